/* What a project saves. Every target is little-endian.
 *
 * Version 2 is a `Head`, then for each knob and each quantity of the memory a `Record` and its
 * doubles, then the CRC-32 of all that. A name that is not known is skipped, and one that is
 * missing gets its default. Version 1 is the number 1, a count, and that many knobs' values. */
#include <stdlib.h>
#include <string.h>

#include "engine.h"

#define SAVED_VERSION 2
#define LONGEST (1 << 20) /* bytes */

typedef struct {
    uint32_t version, size; /* of the whole */
    char id[32];
} Head;

typedef struct {
    char name[28];
    uint32_t count;
} Record;

typedef struct {
    double values[KNOBS], memory[MEMORY_SIZE / sizeof(double)];
} Contents;

static uint32_t checksum(const char *bytes, size_t size) {
    uint32_t sum = ~0u;
    while (size--) {
        sum ^= (uint8_t)*bytes++;
        for (int bit = 0; bit < 8; bit++) sum = sum >> 1 ^ (sum & 1 ? 0xEDB88320 : 0);
    }
    return ~sum;
}

static int64_t move(Transfer *transfer, void *stream, char *bytes, int64_t size) {
    int64_t done = 0;
    for (int64_t count; done < size; done += count)
        if ((count = transfer(stream, bytes + done, size - done)) <= 0 || count > size - done) break;
    return done;
}

/* Knobs and quantities alike. The place counts from the start of `Contents`. */
static Quantity entry(int index) {
    if (index >= KNOBS) {
        Quantity quantity = quantities[index - KNOBS];
        quantity.place += KNOBS * sizeof(double);
        return quantity;
    }
    const Knob *knob = &knobs[index];
    return (Quantity){knob->symbol, knob->low, knob->high, index * sizeof(double), !knob->is_readout};
}

bool engine_save(Engine *engine, const Values values, Transfer *write, void *stream) {
    char *bytes = calloc(1, LONGEST + sizeof(Contents)), *end;
    if (!bytes) return false;
    Contents *contents = (Contents *)(bytes + LONGEST);
    for (int knob = 0; values && knob < KNOBS; knob++) contents->values[knob] = values[knob];
    bool waits = engine->loads != engine->loads_taken;
    memcpy(contents->memory, waits ? (char *)engine->loaded : engine->rack + RACK_MEMORY, MEMORY_SIZE);
    end = bytes + sizeof(Head);
    for (int index = values ? 0 : KNOBS; index < KNOBS + QUANTITIES; index++) {
        Quantity about = entry(index);
        if (!about.count) continue;
        strncpy(((Record *)end)->name, about.name, sizeof ((Record *)end)->name - 1);
        ((Record *)end)->count = about.count;
        end += sizeof(Record);
        for (uint32_t i = 0; i < about.count; i++, end += sizeof(double)) {
            double value = ((double *)((char *)contents + about.place))[i];
            *(double *)end = value > about.high ? about.high : value >= about.low ? value : about.low;
        }
    }
    Head head = {SAVED_VERSION, end - bytes + sizeof(uint32_t), {0}};
    memcpy(head.id, DIGEST, sizeof head.id);
    memcpy(bytes, &head, sizeof head);
    *(uint32_t *)end = checksum(bytes, end - bytes);
    bool saved = move(write, stream, bytes, head.size) == head.size;
    free(bytes);
    return saved;
}

static bool take(Contents *contents, Quantity about, const char *bytes) {
    double *values = memcpy((char *)contents + about.place, bytes, about.count * sizeof(double));
    for (uint32_t i = 0; i < about.count; i++)
        if (!(values[i] >= about.low && values[i] <= about.high)) return false;
    return true;
}

static bool read_first_version(Contents *contents, const char *bytes, int64_t size) {
    int64_t count = ((const Head *)bytes)->size;
    if (PRESETS || !count || count > KNOBS || size < 8 + 8 * count) return false;
    for (int knob = 0; knob < count; knob++)
        if (!take(contents, entry(knob), bytes + 8 + 8 * knob)) return false;
    return true;
}

static bool read_records(Contents *contents, const char *bytes, int64_t size) {
    const Head *head = (const Head *)bytes;
    if (head->version != SAVED_VERSION || head->size > size || head->size < sizeof *head + 4 ||
        head->size % 8 != 4 || memcmp(head->id, DIGEST, sizeof head->id))
        return false;
    const char *at = bytes + sizeof *head, *end = bytes + head->size - 4;
    if (*(const uint32_t *)end != checksum(bytes, end - bytes)) return false;
    while (at < end) {
        const Record *record = (const Record *)at;
        at += sizeof *record;
        if (at > end || record->count > (end - at) / sizeof(double)) return false;
        for (int index = 0; index < KNOBS + QUANTITIES; index++) {
            Quantity about = entry(index);
            if (strncmp(record->name, about.name, sizeof record->name)) continue;
            if (record->count != about.count || !take(contents, about, at)) return false;
        }
        at += record->count * sizeof(double);
    }
    return true;
}

bool engine_load(Engine *engine, Values values, Transfer *read, void *stream) {
    char *bytes = calloc(1, LONGEST + sizeof(Contents));
    if (!bytes) return false;
    Contents *contents = (Contents *)(bytes + LONGEST);
    for (int knob = 0; knob < KNOBS; knob++) contents->values[knob] = knob == PROGRAM_KNOB ? -1 : knobs[knob].initial;
    /* No further than it says that it goes, since a host may keep more in the same stream. */
    const Head *head = (const Head *)bytes;
    int64_t size = move(read, stream, bytes, 8);
    int64_t whole = head->version == 1 ? 8 + 8 * (int64_t)head->size : head->size;
    if (size == 8 && whole <= LONGEST) size += move(read, stream, bytes + 8, whole - 8);
    bool valid = (head->version == 1 ? read_first_version : read_records)(contents, bytes, size);
#if PROGRAM_KNOB >= 0 && PRESET_KNOB >= 0 /* a state from before `program` has only `preset` */
    if (contents->values[PROGRAM_KNOB] < 0) contents->values[PROGRAM_KNOB] = contents->values[PRESET_KNOB];
#endif
    for (int knob = 0; valid && values && knob < KNOBS; knob++)
        if (!knobs[knob].is_readout) engine->told[knob] = values[knob] = knob_allowed(knob, contents->values[knob]);
    if (valid) engine->is_restored = true;
    if (valid && QUANTITIES) {
        memcpy(engine->loaded, contents->memory, MEMORY_SIZE);
        engine->loads++;
    }
    free(bytes);
    return valid;
}
