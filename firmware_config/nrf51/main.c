/* Reference firmware for the nRF51 of a BBC micro:bit: the devcheck module beside a chatty log.
 * It sets the radio's power but has no Bluetooth stack and never transmits. */
#include "devcheck.h"
#include "devcheck_config.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define FICR_DEVICEID(n) REGISTER(0x10000060u + 4u * (n))
#define RADIO_TXPOWER REGISTER(0x4000150Cu)
#define UART_STARTRX REGISTER(0x40002000u)
#define UART_STARTTX REGISTER(0x40002008u)
#define UART_RXDRDY REGISTER(0x40002108u)
#define UART_TXDRDY REGISTER(0x4000211Cu)
#define UART_ENABLE REGISTER(0x40002500u)
#define UART_PSELTXD REGISTER(0x4000250Cu)
#define UART_PSELRXD REGISTER(0x40002514u)
#define UART_RXD REGISTER(0x40002518u)
#define UART_TXD REGISTER(0x4000251Cu)
#define UART_BAUDRATE REGISTER(0x40002524u)
#define TIMER_START REGISTER(0x40008000u)
#define TIMER_COMPARE REGISTER(0x40008140u)
#define TIMER_SHORTS REGISTER(0x40008200u)
#define TIMER_PRESCALER REGISTER(0x40008510u)
#define TIMER_CC REGISTER(0x40008540u)

static int16_t power_cdbm[DEVCHECK_RADIO_COUNT];
static char serial[17];
static const devcheck_unit unit = {devcheck_block, serial, power_cdbm, 0};

static void put(void *context, uint8_t byte)
{
    (void)context;
    UART_TXDRDY = 0;
    UART_TXD = byte;
    while (!UART_TXDRDY) {
    }
}

static void print(const char *text)
{
    while (*text) {
        put(0, (uint8_t)*text++);
    }
}

/* The only place that sets the power. */
static void set_power(unsigned mode, int32_t requested_cdbm)
{
    static const int8_t steps_dbm[] = {4, 0, -4, -8, -12, -16, -20, -30};
    int16_t allowed_cdbm = devcheck_clamp(devcheck_block, mode, requested_cdbm);
    unsigned step = 0;

    while (step + 1 < sizeof steps_dbm && steps_dbm[step] * 100 > allowed_cdbm) {
        step++;
    }
    RADIO_TXPOWER = (uint8_t)steps_dbm[step];
    power_cdbm[DEVCHECK_RADIO_BLE] = (int16_t)(steps_dbm[step] * 100);
}

static void start_hardware(void)
{
    UART_ENABLE = 4;
    UART_PSELTXD = 24;
    UART_PSELRXD = 25;
    UART_BAUDRATE = 0x01D7E000u; /* 115200 */
    UART_STARTTX = UART_STARTRX = 1;
    TIMER_PRESCALER = 4; /* 1 MHz */
    TIMER_CC = 50000;
    TIMER_SHORTS = 1; /* start over on each match */
    TIMER_START = 1;
}

static void run(void)
{
    static devcheck_parser parser;

    for (unsigned i = 0; i < 16; i++) {
        serial[i] = "0123456789ABCDEF"[FICR_DEVICEID(i / 8) >> (28 - 4 * (i % 8)) & 15];
    }
    start_hardware();
    set_power(DEVCHECK_MODE_BLE_ADV, DEVCHECK_BLE_ADV_MAX_CDBM);
    print("\033[32m<inf> app: weak link, asking for +8 dBm\033[0m\r\n");
    set_power(DEVCHECK_MODE_BLE_CONN, 800);
    print("<inf> app: " DEVCHECK_MODEL " ready\r\n");
    for (;;) {
        if (UART_RXDRDY) {
            UART_RXDRDY = 0;
            if (devcheck_feed(&parser, (uint8_t)UART_RXD)) {
                devcheck_reply(&unit, parser.request, put, 0);
            }
        } else if (TIMER_COMPARE) {
            TIMER_COMPARE = 0;
            print("<dbg> sensor: sample #DC ok\r\n");
        }
    }
}

extern uint32_t bss_start[], bss_end[], stack_top[];

void reset(void)
{
    for (volatile uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    run();
}

__attribute__((used, section(".vectors"))) static const struct {
    uint32_t *stack;
    void (*reset)(void);
} vectors = {stack_top, reset};
