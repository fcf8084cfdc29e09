/* What the three formats share: the engine and its rack, the knobs, and the events of a block.
 *
 * There is no signal processing here. That is `step` in engine/step.py and `play` in rack.py,
 * compiled ahead of time. setup.h and setup.c are written by tables.py. Only `engine_open`,
 * `engine_save` and `engine_load` allocate. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "images.h"
#include "setup.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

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
    const char *symbol;
    const char *const *labels; /* of its whole values from `low` up, or null */
    double low, high, initial;
    bool is_whole, is_readout;
    bool is_of_guitar; /* a readout of the whole guitar, and not of one string */
    int32_t port;   /* in LV2, or -1 */
    uint32_t place; /* in the rack */
} Knob;

/* An array of doubles in the rack's memory. */
typedef struct {
    const char *name;
    double low, high;
    uint32_t place, count;
} Quantity;

extern const Name plugin_name;
extern const Packed new_rack, new_window;
extern const Bus input_bus, output_buses[];
extern const Knob knobs[]; /* the host sees the first PARAMETERS of them */
extern const double presets[][KNOBS]; /* NaN leaves a knob as it is */
extern const Quantity quantities[];

typedef _Atomic double Values[KNOBS];

typedef struct {
    uint32_t frame;
    int32_t knob; /* -1 for a MIDI message */
    double value;
    uint8_t message[3];
} Event;

/* How a block's MIDI, and the knobs that the host did not turn itself, get back to it. */
typedef struct {
    void *host;
    void (*send)(void *host, uint32_t frame, const uint8_t message[3]);
    void (*turned)(void *host, uint32_t frame, uint32_t knob, double value); /* may be null */
} Sink;

typedef struct {
    /* Set these for each block. A null one is not connected, and with no right a bus is mono. */
    const float *inputs[INPUT_JACKS];
    float *outputs[BUSES][2];
    Values values; /* any thread may read them, or change them by `engine_set` */
    double applied[KNOBS];
    Values told;              /* as the host last had them */
    _Atomic bool is_restored; /* no block has run since a state was loaded or it was activated */
    bool had_preset;          /* the last block chose one */
    _Atomic uint32_t rate;
    _Atomic uint32_t latency;
    bool holds_latency; /* until the next `engine_activate` */
    const Image *image; /* null at a rate that has none */
    char *allocation, *rack, *state;
    double loaded[MEMORY_SIZE / sizeof(double)]; /* a memory that waits for the audio thread... */
    _Atomic uint32_t loads, loads_taken;         /* ...while these differ */
    uint32_t queued;
    Event queue[MAX_EVENTS];
    bool sounding[16][128], bent[16]; /* what the host holds, by channel and key */
    bool was_reset;
    /* While a window listens, a ring of the guitar for its tuner. */
    _Atomic uint32_t listeners, tapped;
    float tap[MOST_HEARD];
} Engine;

/* engine.c. The engine starts as zeros. */
bool engine_open(Engine *engine);
void engine_close(Engine *engine);
bool takes_rate(double rate);
uint32_t find_latency(double rate, const Values values);
/* At a rate that it does not take, the input is passed to the first bus. */
void engine_activate(Engine *engine, double rate);
/* Forget what was heard, but for the memory. The knobs stay as they were set. */
void engine_reset(Engine *engine);
/* For a value that the host knows of. */
void engine_set(Engine *engine, uint32_t knob, double value);
/* These two wait for their frame of the next `engine_run`, and may come in any order. */
void engine_set_at(Engine *engine, uint32_t frame, uint32_t knob, double value);
void engine_hear(Engine *engine, uint32_t frame, uint8_t status, uint8_t first, uint8_t second);
void engine_run(Engine *engine, uint32_t frames, Sink sink);

/* knobs.c */
double knob_allowed(uint32_t knob, double value);
bool chooses_preset(int32_t knob);
/* Another preset turns the other knobs. */
void knob_turn(Values values, uint32_t knob, double value);
void apply_preset(Values values, int preset);
void knob_to_text(uint32_t knob, double value, char *text, uint32_t size);
bool knob_from_text(uint32_t knob, const char *text, double *value);

/* saved.c. A `Transfer` moves at most `size` bytes, and returns how many. With no `values` only
 * the memory is saved or loaded. A state that is refused changes nothing. */
typedef int64_t Transfer(void *stream, char *bytes, int64_t size);
bool engine_save(Engine *engine, const Values values, Transfer *write, void *stream);
bool engine_load(Engine *engine, Values values, Transfer *read, void *stream);
