/* What the three formats share: the step's state, its parameters, and the events of a block.
 *
 * There is no signal processing here. That is `step` in engine/step.py, compiled ahead of time.
 * setup.h and images.c are written by tables.py. Only `engine_open` allocates. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "setup.h"

#define PIECE 4096 /* frames; a longer block is taken in pieces */

typedef struct {
    char text[128];
    uint16_t wide[128]; /* the same in UTF-16 */
} Name;

typedef struct {
    Name name;
    uint32_t first, channels;
} Bus;

typedef struct {
    Name name, unit;
    double low, high, initial;
    bool is_switch;
} Knob;

/* A new engine for one sample rate. */
typedef struct {
    uint32_t rate, latency, lines;
    const char *order; /* for each line, its 32-bit number in `image_lines` */
    uint32_t values, stale, heard, heard_count, sent, sent_count; /* offsets of fields */
} Image;

extern const Name plugin_name;
extern const Bus input_bus, output_buses[BUSES];
extern const Knob knobs[KNOBS];
extern const Image images[RATES];
extern const char *const image_lines;

/* What a project saves. */
typedef struct {
    uint32_t version, count;
    double values[KNOBS];
} Saved;

typedef struct {
    uint32_t frame;
    int32_t knob; /* -1 for a MIDI message */
    double value;
    uint8_t message[3];
} Event;

/* How a block's MIDI, and the knobs that MIDI turned, get back to the host. */
typedef struct {
    void *host;
    void (*send)(void *host, uint32_t frame, const uint8_t message[3]);
    void (*turned)(void *host, uint32_t frame, uint32_t knob, double value); /* may be null */
} Sink;

/* numba's own calling convention, which returns 0 for success. */
typedef int32_t Step(int32_t *result, void **exception, void *state, const float **inputs,
                     float **outputs, int64_t frames);

typedef struct {
    const float *inputs[INPUTS]; /* set these for each block; a null one is not connected */
    float *outputs[OUTPUTS];
    _Atomic double values[KNOBS]; /* any thread may read them, or change them by `engine_set` */
    double applied[KNOBS];
    const Image *image; /* null at a rate that has none */
    Step *step;
    char *memory, *state;
    uint32_t queued;
    Event queue[MAX_EVENTS];
    bool sounding[16][128], bent[16]; /* what the host holds, by channel and key */
    bool was_reset;
    float silence[PIECE], unheard[PIECE];
} Engine;

/* The engine starts as zeros. */
bool engine_open(Engine *engine);
void engine_close(Engine *engine);

/* Without an image for the rate, the input is passed to the first bus. */
const Image *find_image(double rate);
/* Forget all that was heard. The parameters stay as they were set. */
void engine_reset(Engine *engine, const Image *image);

void engine_set(Engine *engine, uint32_t knob, double value);
/* These two wait for their frame of the next `engine_run`, and may come in any order. */
void engine_set_at(Engine *engine, uint32_t frame, uint32_t knob, double value);
void engine_hear(Engine *engine, uint32_t frame, uint8_t status, uint8_t first, uint8_t second);
void engine_run(Engine *engine, uint32_t frames, Sink sink);

Saved engine_save(Engine *engine);
bool engine_load(Engine *engine, const Saved *saved, int64_t bytes);

void knob_to_text(uint32_t knob, double value, char *text, uint32_t size);
bool knob_from_text(uint32_t knob, const char *text, double *value);
