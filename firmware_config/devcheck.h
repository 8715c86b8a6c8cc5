/* The device's side of the devcheck protocol. Freestanding C99: no heap, no static RAM, no SDK.
 * Every power is in hundredths of a dBm (cdBm): +4 dBm is 400. */
#ifndef DEVCHECK_H
#define DEVCHECK_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DEVCHECK_RADIO_OFF INT16_MIN
#define DEVCHECK_MAX_REPORT_BYTES 512

typedef struct {
    const uint8_t *block;      /* devcheck_block, from 'devcheck generate' */
    const char *serial;        /* 1 to 64 bytes of UTF-8, then NUL; a host refuses any other */
    const int16_t *power_cdbm; /* per radio: the highest power now in force, or DEVCHECK_RADIO_OFF */
    uint8_t simulated;         /* not 0 when this is no real unit */
} devcheck_unit;

/* One per UART. Start it as all zeros. */
typedef struct {
    uint32_t request;
    uint8_t matched;
} devcheck_parser;

typedef void (*devcheck_put)(void *context, uint8_t byte);

/* Pass every received byte. Returns 1 when it completes a request, whose number is then in
 * parser->request until the next call. Short enough for an interrupt handler. */
int devcheck_feed(devcheck_parser *parser, uint8_t byte);

/* Sends the reply to a request through put. Keep other output off the UART until it returns. */
void devcheck_reply(const devcheck_unit *unit, uint32_t request, devcheck_put put, void *context);

/* For a GATT read: copies at most size bytes of the report, from offset on. Returns how many, or -1
 * for an offset past the end (ATT error Invalid Offset). */
int devcheck_read(const devcheck_unit *unit, size_t offset, uint8_t *out, size_t size);

/* The lower of a requested power and the maximum that the block states for a DEVCHECK_MODE_ constant.
 * An unknown mode gives DEVCHECK_RADIO_OFF. Round the result down to a step that the radio has. */
int16_t devcheck_clamp(const uint8_t *block, unsigned mode, int32_t requested_cdbm);

#ifdef __cplusplus
}
#endif

#endif
