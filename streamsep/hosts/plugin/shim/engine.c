#include "engine.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#ifdef __x86_64__
#include <cpuid.h>
#endif

#define FIELD(name) ((int64_t *)(engine->state + engine->image->name))
#define RACK(name) ((int64_t *)(engine->rack + RACK_##name))
#define KNOB(knob) (*(double *)(engine->rack + knobs[knob].place))

const Name plugin_name = NAME;

/* numba's own calling convention, which returns 0 for success. */
typedef int32_t Step(int32_t *result, void **exception, void *state, const float **inputs,
                     float **outputs, int64_t frames);
Step STEPS;
int32_t PLAY(int32_t *result, void **exception, void *rack, int64_t frames);
static Step *const steps[] = {STEPS};
static Step *_Atomic chosen_step;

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

/* As the rack calls it. */
static int32_t step(void *state, const float **inputs, float **outputs, int64_t frames) {
    int32_t result;
    void *exception;
    return !chosen_step(&result, &exception, state, inputs, outputs, frames);
}

void unpack(const Packed *packed, char *state, uint32_t size) {
    memset(state, 0, size);
    for (uint32_t i = 0; i < packed->count; i++) {
        Part part;
        memcpy(&part, packed->pool + packed->list + i * sizeof part, sizeof part);
        if (part.place < size) memcpy(state + part.place, packed->pool + part.start, part.size);
    }
}

bool engine_open(Engine *engine) {
    size_t size = 0, level = cpu_level(), last = sizeof steps / sizeof *steps - 1;
    for (int i = 0; i < SETUPS * RATES; i++)
        if (images[i].packed.size > size) size = images[i].packed.size;
    for (int knob = 0; knob < KNOBS; knob++) engine->told[knob] = engine->values[knob] = knobs[knob].initial;
    chosen_step = steps[level < last ? level : last];
    engine->allocation = malloc(LINE + RACK_SIZE + size);
    if (!engine->allocation) return false;
    engine->rack = engine->allocation + -(uintptr_t)engine->allocation % LINE;
    engine->state = engine->rack + RACK_SIZE;
    unpack(&new_rack, engine->rack, RACK_SIZE + size); /* so that no page is new to the audio thread */
    return true;
}

void engine_close(Engine *engine) { free(engine->allocation); }

bool takes_rate(double rate) { return rate > images[0].rate - 0.5 && rate < images[RATES - 1].rate + 0.5; }

static double value_or_zero(const Values values, int knob) { return knob < 0 ? 0 : values[knob]; }

static const Image *find_image(double rate, const Values values) {
    if (!takes_rate(rate)) return NULL;
    const Image *image = &images[RATES * (int)value_or_zero(values, STRINGS_KNOB)];
    while (image->rate < rint(rate)) image++;
    return image;
}

uint32_t find_latency(double rate, const Values values) {
    const Image *image = find_image(rate, values);
    if (!image) return 0;
    return PRESETS ? rint(value_or_zero(values, LOOKAHEAD_MS_KNOB) * rint(rate) / 1000) : image->latency;
}

void engine_activate(Engine *engine, double rate) {
    engine->rate = takes_rate(rate) ? rint(rate) : 0;
    engine->latency = find_latency(engine->rate, engine->values);
    engine->is_restored = true;
    engine_reset(engine);
}

void engine_reset(Engine *engine) {
    uint32_t loads = engine->loads;
    if (loads != engine->loads_taken)
        for (int i = 0; i < QUANTITIES; i++)
            memcpy((char *)RACK(MEMORY) + quantities[i].place, (char *)engine->loaded + quantities[i].place,
                   quantities[i].count * sizeof(double));
    engine->loads_taken = loads;
    engine->image = find_image(engine->rate, engine->values);
    engine->was_reset = true;
    if (!engine->image) return;
    unpack(&engine->image->packed, engine->state, engine->image->packed.size);
    unpack(&new_rack, engine->rack, RACK_MEMORY);
    *RACK(STEP) = (intptr_t)step;
    *RACK(ENGINE) = (intptr_t)engine->state;
    *RACK(SAMPLE_RATE) = engine->rate;
    for (int knob = 0; knob < KNOBS; knob++) engine->applied[knob] = KNOB(knob);
}

void engine_set(Engine *engine, uint32_t knob, double value) {
    knob_turn(engine->values, knob, value);
    if (!knobs[knob].is_readout) engine->told[knob] = engine->values[knob];
}

/* Within a frame a preset comes first, so that it does not undo what comes with it. */
static bool is_later(const Event *event, const Event *other) {
    if (event->frame != other->frame) return event->frame > other->frame;
    return chooses_preset(other->knob) && !chooses_preset(event->knob);
}

static void enqueue(Engine *engine, Event event) {
    if (engine->queued == MAX_EVENTS) { /* better early than never */
        if (event.knob >= 0) engine_set(engine, event.knob, event.value);
        for (int at = 0; event.knob >= 0 && at < MAX_EVENTS; at++)
            if (engine->queue[at].knob == event.knob) engine->queue[at].value = event.value;
        return;
    }
    uint32_t at = engine->queued++;
    for (; at && is_later(&engine->queue[at - 1], &event); at--)
        engine->queue[at] = engine->queue[at - 1];
    engine->queue[at] = event;
}

void engine_set_at(Engine *engine, uint32_t frame, uint32_t knob, double value) {
    if (knob < PARAMETERS && value == value) enqueue(engine, (Event){frame, knob, value, {0}});
}

void engine_hear(Engine *engine, uint32_t frame, uint8_t status, uint8_t first, uint8_t second) {
    enqueue(engine, (Event){frame, -1, 0, {status, first, second}});
}

/* A player who chooses the present preset again wants its edits undone. But a host also repeats a
 * value as it restores a project, as it sends every parameter, or in each block of automation. */
static bool may_choose_again(Engine *engine) {
    bool had_preset = engine->had_preset, is_restored = engine->is_restored;
    uint32_t turns = 0;
    engine->had_preset = engine->is_restored = false;
    for (uint32_t i = 0; i < engine->queued; i++) {
        turns += engine->queue[i].knob >= 0;
        engine->had_preset |= chooses_preset(engine->queue[i].knob);
    }
    return !had_preset && !is_restored && turns < PARAMETERS / 2;
}

static void obey(Engine *engine, const Event *event, bool again) {
    if (event->knob >= 0) {
        if (again && chooses_preset(event->knob))
            apply_preset(engine->values, knob_allowed(event->knob, event->value));
        engine_set(engine, event->knob, event->value);
    } else if (engine->image && *FIELD(heard_count) < MAX_EVENTS) {
        int64_t *row = FIELD(heard) + 4 * (*FIELD(heard_count))++;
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
static void end_notes(Engine *engine, Sink sink, uint32_t frame) {
    for (uint8_t channel = 0; channel < 16; channel++) {
        for (uint8_t key = 0; key < 128; key++)
            if (engine->sounding[channel][key])
                send(engine, sink, frame, (uint8_t[]){0x80 | channel, key, 64});
        if (engine->bent[channel]) send(engine, sink, frame, (uint8_t[]){0xE0 | channel, 0, 64});
    }
    engine->was_reset = false;
}

static void pass_through(Engine *engine, uint32_t start, uint32_t end, bool silent) {
    for (uint32_t frame = start; frame < end; frame++) {
        float in[2] = {0, 0}; /* any output may be an input's buffer */
        for (int side = 0; side < 2 && !silent && engine->inputs[0]; side++)
            in[side] = engine->inputs[engine->inputs[1] ? side : 0][frame];
        for (int i = 0; i < 2 * BUSES; i++)
            if (engine->outputs[i / 2][i % 2]) engine->outputs[i / 2][i % 2][frame] = i < 2 ? in[i] : 0;
    }
}

/* Bring the rack up to date with the host. Another set of strings is another engine. */
static void hand_over(Engine *engine, uint32_t start) {
    if (engine->loads != engine->loads_taken || engine->image != find_image(engine->rate, engine->values))
        engine_reset(engine);
    if (!engine->holds_latency) engine->latency = find_latency(engine->rate, engine->values);
    *RACK(LATENCY) = engine->latency;
    for (int knob = 0; knob < KNOBS; knob++) {
        double value = knob == STRINGS_KNOB ? (engine->image - images) / RATES : engine->values[knob];
        if (value == engine->applied[knob] || knobs[knob].is_readout) continue;
        KNOB(knob) = engine->applied[knob] = value;
        *RACK(STALE) = 1;
    }
    for (int i = 0; i < INPUT_JACKS; i++)
        RACK(HOST_INPUTS)[i] = engine->inputs[i] ? (intptr_t)(engine->inputs[i] + start) : 0;
    for (int i = 0; i < 2 * BUSES; i++) {
        float *channel = engine->outputs[i / 2][i % 2];
        RACK(HOST_OUTPUTS)[i] = channel ? (intptr_t)(channel + start) : 0;
    }
}

/* The readouts, and the knobs that MIDI has turned. */
static void take_news(Engine *engine) {
    for (int knob = 0; knob < KNOBS; knob++) {
        double value = knob_allowed(knob, KNOB(knob));
        if (value == (knobs[knob].is_readout ? engine->values[knob] : engine->applied[knob])) continue;
        engine->values[knob] = engine->applied[knob] = value;
    }
    *RACK(NEWS) = 0;
}

static void tap_guitar(Engine *engine, uint32_t frames) {
    uint32_t start = engine->tapped;
    for (uint32_t i = 0; i < frames; i++) engine->tap[(start + i) % MOST_HEARD] = ((float *)RACK(INPUTS))[i];
    engine->tapped = start + frames;
}

/* Return how many of the frames were played, which may be none. */
static uint32_t run_piece(Engine *engine, uint32_t start, uint32_t frames, Sink sink) {
    int32_t count = -1;
    void *exception;
    if (engine->image) {
        hand_over(engine, start);
        if (engine->was_reset) end_notes(engine, sink, start);
        if (PLAY(&count, &exception, engine->rack, frames)) count = -1;
    }
    if (count < 0) pass_through(engine, start, start + frames, engine->image);
    if (count <= 0) {
        engine_reset(engine);
        return count ? frames : 0;
    }
    if (engine->listeners) tap_guitar(engine, count);
    if (*RACK(NEWS)) take_news(engine);
    for (int64_t i = 0; i < *FIELD(sent_count); i++) {
        const int64_t *row = FIELD(sent) + 4 * i;
        send(engine, sink, start + row[0], (uint8_t[]){row[1], row[2], row[3]});
    }
    return count;
}

/* Some hosts take each change of a readout for an edit, so it is sent only if it is asked for. Those
 * of a calibration are, from its start until they say that it is over. */
static void tell(Engine *engine, uint32_t frame, Sink sink) {
    bool all = value_or_zero(engine->values, READOUTS_KNOB);
    bool calibrating = value_or_zero(engine->values, LEARN_KNOB) || value_or_zero(engine->told, LEARN_STATUS_KNOB);
    for (int knob = 0; knob < PARAMETERS; knob++) {
        double value = engine->values[knob];
        bool wanted = !knobs[knob].is_readout || all || (calibrating && knobs[knob].is_of_guitar);
        if (!wanted || value == engine->told[knob]) continue;
        engine->told[knob] = value;
        sink.turned(sink.host, frame, knob, value);
    }
}

void engine_run(Engine *engine, uint32_t frames, Sink sink) {
    bool again = may_choose_again(engine);
    const Event *event = engine->queue, *end = event + engine->queued;
    if (engine->image && engine->loads != engine->loads_taken) engine_reset(engine);
    for (uint32_t done = 0; done < frames;) {
        while (event < end && event->frame <= done) obey(engine, event++, again);
        uint32_t until = event < end && event->frame < frames ? event->frame : frames;
        done += run_piece(engine, done, until - done, sink);
    }
    while (event < end) obey(engine, event++, again);
    engine->queued = 0;
    if (sink.turned) tell(engine, frames - !!frames, sink);
}
