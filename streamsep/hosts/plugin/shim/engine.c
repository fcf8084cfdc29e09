#include "engine.h"

#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#ifdef __x86_64__
#include <cpuid.h>
#endif

#define SAVED_VERSION 1
#define FIELD(type, name) ((type *)(engine->state + engine->image->name))

const Name plugin_name = NAME;
const Bus input_bus = INPUT_BUS, output_buses[BUSES] = BUS_TABLE;
const Knob knobs[KNOBS] = KNOB_TABLE;

Step STEPS;
static Step *const steps[] = {STEPS};

/* 1 for x86-64-v3 (AVX2, FMA) and 2 for x86-64-v4 (AVX-512), if the system saves the registers. */
static size_t cpu_level(void) {
#ifdef __x86_64__
    const unsigned basic = bit_FMA | bit_MOVBE | bit_OSXSAVE | bit_AVX | bit_F16C;
    const unsigned v3 = bit_BMI | bit_AVX2 | bit_BMI2;
    const unsigned v4 = bit_AVX512F | bit_AVX512DQ | bit_AVX512CD | bit_AVX512BW | bit_AVX512VL;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basic) != basic) return 0;
    if (!__get_cpuid(0x80000001, &a, &b, &c, &d) || !(c & bit_LZCNT)) return 0;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & v3) != v3 || (saved & 6) != 6) return 0;
    return (b & v4) == v4 && (saved & 0xE0) == 0xE0 ? 2 : 1;
#else
    return 0;
#endif
}

bool engine_open(Engine *engine) {
    size_t lines = 0, level = cpu_level(), last = sizeof steps / sizeof *steps - 1;
    for (int i = 0; i < RATES; i++)
        if (images[i].lines > lines) lines = images[i].lines;
    for (int knob = 0; knob < KNOBS; knob++) engine->values[knob] = knobs[knob].initial;
    engine->step = steps[level < last ? level : last];
    engine->memory = malloc((lines + 1) * LINE);
    if (!engine->memory) return false;
    engine->state = engine->memory + -(uintptr_t)engine->memory % LINE;
    return true;
}

void engine_close(Engine *engine) { free(engine->memory); }

const Image *find_image(double rate) {
    for (int i = 0; i < RATES; i++)
        if (rate > images[i].rate - 0.5 && rate < images[i].rate + 0.5) return &images[i];
    return NULL;
}

void engine_reset(Engine *engine, const Image *image) {
    engine->image = image;
    engine->was_reset = true;
    if (!image) return;
    for (size_t line = 0; line < image->lines; line++) {
        uint32_t number;
        memcpy(&number, image->order + line * sizeof number, sizeof number);
        memcpy(engine->state + line * LINE, image_lines + (size_t)number * LINE, LINE);
    }
    memcpy(engine->applied, FIELD(double, values), sizeof engine->applied);
}

void engine_set(Engine *engine, uint32_t knob, double value) {
    if (knob >= KNOBS || value != value) return;
    double low = knobs[knob].low, high = knobs[knob].high;
    engine->values[knob] = value < low ? low : value > high ? high : value;
}

static void enqueue(Engine *engine, Event event) {
    if (engine->queued == MAX_EVENTS) { /* better early than never */
        if (event.knob >= 0) engine_set(engine, event.knob, event.value);
        for (int at = 0; event.knob >= 0 && at < MAX_EVENTS; at++)
            if (engine->queue[at].knob == event.knob) engine->queue[at].value = event.value;
        return;
    }
    uint32_t at = engine->queued++;
    for (; at && engine->queue[at - 1].frame > event.frame; at--)
        engine->queue[at] = engine->queue[at - 1];
    engine->queue[at] = event;
}

void engine_set_at(Engine *engine, uint32_t frame, uint32_t knob, double value) {
    if (knob < KNOBS) enqueue(engine, (Event){frame, knob, value, {0}});
}

void engine_hear(Engine *engine, uint32_t frame, uint8_t status, uint8_t first, uint8_t second) {
    enqueue(engine, (Event){frame, -1, 0, {status, first, second}});
}

static void obey(Engine *engine, const Event *event) {
    if (event->knob >= 0) {
        engine_set(engine, event->knob, event->value);
    } else if (engine->image && *FIELD(int64_t, heard_count) < MAX_EVENTS) {
        int64_t *row = FIELD(int64_t, heard) + 4 * (*FIELD(int64_t, heard_count))++;
        row[0] = 0;
        for (int i = 0; i < 3; i++) row[i + 1] = event->message[i];
    }
}

static void send(Engine *engine, Sink sink, uint32_t frame, const uint8_t message[3]) {
    uint8_t kind = message[0] >> 4, channel = message[0] & 15;
    if (kind == 8 || kind == 9) engine->sounding[channel][message[1] & 127] = kind == 9;
    if (kind == 0xE) engine->bent[channel] = message[1] || message[2] != 64;
    sink.send(sink.host, frame, message);
}

/* An engine that was reset does not know which notes and bends the receiver still holds. */
static void end_notes(Engine *engine, Sink sink) {
    for (uint8_t channel = 0; channel < 16; channel++) {
        for (uint8_t key = 0; key < 128; key++)
            if (engine->sounding[channel][key])
                send(engine, sink, 0, (uint8_t[]){0x80 | channel, key, 64});
        if (engine->bent[channel]) send(engine, sink, 0, (uint8_t[]){0xE0 | channel, 0, 64});
    }
    engine->was_reset = false;
}

static void pass_through(const float *input, float **outputs, uint32_t frames) {
    for (uint32_t frame = 0; frame < frames; frame++) {
        float sample = input[frame]; /* any output may be the input's buffer */
        for (uint32_t channel = 0; channel < OUTPUTS; channel++)
            outputs[channel][frame] = channel < output_buses[0].channels ? sample : 0;
    }
}

static void run_piece(Engine *engine, uint32_t start, uint32_t frames, Sink sink) {
    const float *inputs[INPUTS];
    float *outputs[OUTPUTS];
    for (int i = 0; i < INPUTS; i++)
        inputs[i] = engine->inputs[i] ? engine->inputs[i] + start : engine->silence;
    for (int i = 0; i < OUTPUTS; i++)
        outputs[i] = engine->outputs[i] ? engine->outputs[i] + start : engine->unheard;
    if (!engine->image) return pass_through(inputs[0], outputs, frames);

    double *values = FIELD(double, values);
    for (int knob = 0; knob < KNOBS; knob++) {
        double value = engine->values[knob];
        if (value == engine->applied[knob]) continue;
        values[knob] = engine->applied[knob] = value;
        *FIELD(int64_t, stale) = 1;
    }
    bool hears_midi = *FIELD(int64_t, heard_count);
    int32_t result;
    void *exception;
    if (engine->step(&result, &exception, engine->state, inputs, outputs, frames)) {
        engine_reset(engine, engine->image);
        return pass_through(engine->silence, outputs, frames);
    }
    for (int knob = 0; hears_midi && knob < KNOBS; knob++) {
        if (values[knob] == engine->applied[knob]) continue;
        engine->values[knob] = engine->applied[knob] = values[knob];
        if (sink.turned) sink.turned(sink.host, start, knob, values[knob]);
    }
    for (int64_t i = 0; i < *FIELD(int64_t, sent_count); i++) {
        const int64_t *row = FIELD(int64_t, sent) + 4 * i;
        send(engine, sink, start + row[0], (uint8_t[]){row[1], row[2], row[3]});
    }
}

void engine_run(Engine *engine, uint32_t frames, Sink sink) {
    const Event *event = engine->queue, *end = event + engine->queued;
    if (frames && engine->was_reset) end_notes(engine, sink);
    for (uint32_t done = 0, count; done < frames; done += count) {
        while (event < end && event->frame <= done) obey(engine, event++);
        count = (event < end && event->frame < frames ? event->frame : frames) - done;
        count = count < PIECE ? count : PIECE;
        run_piece(engine, done, count, sink);
    }
    while (event < end) obey(engine, event++);
    engine->queued = 0;
}

Saved engine_save(Engine *engine) {
    Saved saved = {SAVED_VERSION, KNOBS, {0}};
    for (int knob = 0; knob < KNOBS; knob++) saved.values[knob] = engine->values[knob];
    return saved;
}

bool engine_load(Engine *engine, const Saved *saved, int64_t bytes) {
    const int64_t head = offsetof(Saved, values);
    if (bytes < head || saved->version != SAVED_VERSION) return false;
    uint32_t count = saved->count < KNOBS ? saved->count : KNOBS; /* new knobs go at the end */
    if (bytes < head + count * (int64_t)sizeof(double)) return false;
    for (uint32_t knob = 0; knob < KNOBS; knob++)
        engine_set(engine, knob, knob < count ? saved->values[knob] : knobs[knob].initial);
    return true;
}

void knob_to_text(uint32_t knob, double value, char *text, uint32_t size) {
    if (knobs[knob].is_switch)
        snprintf(text, size, "%s", value >= 0.5 ? "on" : "off");
    else
        snprintf(text, size, "%.2f", value);
}

bool knob_from_text(uint32_t knob, const char *text, double *value) {
    char *end;
    *value = strtod(text, &end);
    if (end != text) return *value == *value;
    *value = !strcmp(text, "on");
    return knobs[knob].is_switch && (*value || !strcmp(text, "off"));
}
