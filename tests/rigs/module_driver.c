/* Runs the C module on a host. Buffers are allocated to the byte, so that a sanitizer sees any overrun.
 * usage: driver uart|gatt|clamp BLOCK_HEX SERIAL SIMULATED POWER_CDBM... ; the work comes on standard input. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "devcheck.h"

static void put(void *stream, uint8_t byte)
{
    fputc(byte, (FILE *)stream);
}

int main(int argc, char **argv)
{
    size_t bytes = strlen(argv[2]) / 2;
    uint8_t *block = malloc(bytes);
    int16_t *power = malloc(sizeof *power * (size_t)(argc - 5));
    devcheck_unit unit = {block, argv[3], power, (uint8_t)atoi(argv[4])};
    devcheck_parser parser = {0, 0};
    long first, second;
    int byte;

    for (size_t i = 0; i < bytes; i++) {
        sscanf(argv[2] + 2 * i, "%2hhx", &block[i]);
    }
    for (int i = 5; i < argc; i++) {
        power[i - 5] = (int16_t)atoi(argv[i]);
    }
    while (argv[1][0] == 'u' && (byte = getchar()) != EOF) {
        if (devcheck_feed(&parser, (uint8_t)byte)) {
            devcheck_reply(&unit, parser.request, put, stdout);
        }
    }
    while (scanf("%ld %ld", &first, &second) == 2) {
        if (argv[1][0] == 'c') {
            printf("%d\n", devcheck_clamp(block, (unsigned)first, (int32_t)second));
        } else {
            uint8_t *out = malloc((size_t)second);
            int count = devcheck_read(&unit, (size_t)first, out, (size_t)second);

            printf("%d:", count);
            for (int i = 0; i < count; i++) {
                printf("%02x", out[i]);
            }
            puts("");
            free(out);
        }
    }
    free(block);
    free(power);
    return 0;
}
