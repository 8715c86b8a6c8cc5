/* The device's side of the devcheck protocol. devcheck.h describes each function. */
#include "devcheck.h"

/* Volatile, so that an optimiser cannot fold the block into code: the limit that is enforced is then
 * read from the very bytes that a host finds in the image. */
typedef const volatile uint8_t *block_bytes;

enum { LENGTH_AT = 9, HEADER_BYTES = 13, CRC_BYTES = 4, LIVE_HEADER_BYTES = 6, MAX_TEXT_BYTES = 64 };
enum { TAG_RADIO = 0x84, TAG_MODE = 0x83, TAG_SERIAL = 0x81, TAG_POWER = 0x82, TAG_SIMULATED = 0x83 };
enum { MARK_BYTES = 5, NUMBER_DIGITS = 8 };

typedef struct {
    devcheck_put put;
    void *context;
    uint32_t crc;
} sink;

typedef struct {
    uint8_t *out;
    size_t offset, size, position;
} window;

static unsigned u16_at(block_bytes at)
{
    unsigned low = at[0];
    return low | (unsigned)at[1] << 8;
}

static block_bytes fields_end(block_bytes block)
{
    return block + u16_at(block + LENGTH_AT) - CRC_BYTES;
}

static block_bytes next_field(block_bytes field)
{
    return field + 2 + field[1];
}

static void emit(sink *to, uint32_t value, unsigned bytes)
{
    for (; bytes; bytes--, value >>= 8) {
        to->put(to->context, (uint8_t)value);
        to->crc ^= value & 0xFFu;
        for (unsigned bit = 0; bit < 8; bit++) {
            to->crc = to->crc >> 1 ^ (to->crc & 1u ? 0xEDB88320u : 0u);
        }
    }
}

/* One pass and no buffer, so the CRC always covers exactly what was sent. */
static void emit_report(const devcheck_unit *unit, uint32_t request, devcheck_put put, void *context)
{
    sink to = {put, context, 0xFFFFFFFFu};
    block_bytes block = unit->block, end = fields_end(block), at;
    unsigned radios = 0, serial_bytes = 0, flag_bytes = unit->simulated ? 2u : 0u, i;

    for (at = block + HEADER_BYTES; at < end; at = next_field(at)) {
        radios += at[0] == TAG_RADIO;
    }
    while (unit->serial && serial_bytes <= MAX_TEXT_BYTES && unit->serial[serial_bytes]) {
        serial_bytes++;
    }
    if (serial_bytes > MAX_TEXT_BYTES) {
        serial_bytes = 0; /* cut short, it could be another unit's */
    }

    for (at = block; at < end; at++) {
        put(context, *at);
    }
    for (i = 0; i < CRC_BYTES; i++) {
        emit(&to, end[i], 1);
    }
    emit(&to, LIVE_HEADER_BYTES + 2 + serial_bytes + 2 + 2 * radios + flag_bytes + CRC_BYTES, 2);
    emit(&to, request, 4);
    emit(&to, TAG_SERIAL | serial_bytes << 8, 2);
    for (i = 0; i < serial_bytes; i++) {
        emit(&to, (uint8_t)unit->serial[i], 1);
    }
    emit(&to, TAG_POWER | 2 * radios << 8, 2);
    for (i = 0; i < radios; i++) {
        emit(&to, (uint16_t)unit->power_cdbm[i], 2);
    }
    emit(&to, TAG_SIMULATED, flag_bytes);
    emit(&to, ~to.crc, CRC_BYTES);
}

int devcheck_feed(devcheck_parser *parser, uint8_t byte)
{
    unsigned matched = parser->matched, decimal = byte - (unsigned)'0', letter = (byte | 0x20u) - 'a';

    parser->matched = byte == '#';
    if (matched < MARK_BYTES) {
        if (byte == (uint8_t)"#DC1?"[matched]) {
            parser->matched = (uint8_t)(matched + 1);
        }
    } else if (matched == MARK_BYTES + NUMBER_DIGITS) {
        return byte == ';';
    } else if (decimal < 10 || letter < 6) {
        parser->request = parser->request << 4 | (decimal < 10 ? decimal : letter + 10);
        parser->matched = (uint8_t)(matched + 1);
    }
    return 0;
}

static void put_text(const sink *to, const char *text)
{
    while (*text) {
        to->put(to->context, (uint8_t)*text++);
    }
}

static void put_hex(void *context, uint8_t byte)
{
    static const char digits[] = "0123456789ABCDEF";
    const sink *to = (const sink *)context;

    to->put(to->context, (uint8_t)digits[byte >> 4]);
    to->put(to->context, (uint8_t)digits[byte & 15]);
}

void devcheck_reply(const devcheck_unit *unit, uint32_t request, devcheck_put put, void *context)
{
    sink uart = {put, context, 0};

    put_text(&uart, "#DC1:");
    emit_report(unit, request, put_hex, &uart);
    put_text(&uart, ";\r\n");
}

static void put_window(void *context, uint8_t byte)
{
    window *view = (window *)context;

    if (view->position >= view->offset && view->position - view->offset < view->size) {
        view->out[view->position - view->offset] = byte;
    }
    view->position++;
}

int devcheck_read(const devcheck_unit *unit, size_t offset, uint8_t *out, size_t size)
{
    window view = {out, offset, size, 0};

    emit_report(unit, 0, put_window, &view);
    if (offset > view.position) {
        return -1;
    }
    return (int)(view.position - offset < size ? view.position - offset : size);
}

int16_t devcheck_clamp(const uint8_t *block, unsigned mode, int32_t requested_cdbm)
{
    block_bytes radio, field, end = fields_end(block);

    for (radio = block + HEADER_BYTES; radio < end; radio = next_field(radio)) {
        for (field = radio + 2; radio[0] == TAG_RADIO && field < next_field(radio); field = next_field(field)) {
            if (field[0] == TAG_MODE && mode-- == 0) {
                int32_t most = (int32_t)(u16_at(field + 2) ^ 0x8000u) - 0x8000;

                if (requested_cdbm < DEVCHECK_RADIO_OFF) {
                    return DEVCHECK_RADIO_OFF; /* narrowing would wrap it to a high power */
                }
                return (int16_t)(requested_cdbm < most ? requested_cdbm : most);
            }
        }
    }
    return DEVCHECK_RADIO_OFF;
}
