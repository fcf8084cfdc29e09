/* LV2. The host keeps the control ports' values, so there is no state to save. */
#include <stdlib.h>
#include <string.h>

#if __has_include("lv2/core/lv2.h")
#include "lv2/atom/util.h"
#include "lv2/core/lv2.h"
#include "lv2/midi/midi.h"
#include "lv2/urid/urid.h"
#else /* as DPF lays them out */
#include "lv2/atom-util.h"
#include "lv2/lv2.h"
#include "lv2/midi.h"
#include "lv2/urid.h"
#endif

#include "engine.h"

/* The ports, as lv2_metadata.py lists them. */
enum { FIRST_KNOB = INPUTS + OUTPUTS, MIDI_IN = FIRST_KNOB + EARLY_KNOBS, MIDI_OUT, LATENCY };
enum { FIRST_LATE_KNOB = LATENCY + 1, PORTS = FIRST_LATE_KNOB + KNOBS - EARLY_KNOBS };

typedef struct {
    Engine engine;
    void *ports[PORTS];
    float seen[KNOBS]; /* a port counts when it moves, so that it does not undo a MIDI controller */
    LV2_URID midi_event, sequence;
    uint32_t room; /* in the MIDI output */
} Plugin;

static LV2_Handle instantiate(const LV2_Descriptor *descriptor, double rate, const char *path,
                              const LV2_Feature *const *features) {
    Plugin *plugin = find_image(rate) ? calloc(1, sizeof *plugin) : NULL;
    if (!plugin || !engine_open(&plugin->engine)) {
        free(plugin);
        return NULL;
    }
    engine_reset(&plugin->engine, find_image(rate));
    for (int knob = 0; knob < KNOBS; knob++) plugin->seen[knob] = knobs[knob].initial;
    for (; features && *features; features++) {
        if (strcmp((*features)->URI, LV2_URID__map)) continue;
        const LV2_URID_Map *map = (*features)->data;
        plugin->midi_event = map->map(map->handle, LV2_MIDI__MidiEvent);
        plugin->sequence = map->map(map->handle, LV2_ATOM__Sequence);
    }
    return plugin;
}

static void connect_port(LV2_Handle handle, uint32_t port, void *data) {
    if (port < PORTS) ((Plugin *)handle)->ports[port] = data;
}

static void activate(LV2_Handle handle) {
    Engine *engine = &((Plugin *)handle)->engine;
    engine_reset(engine, engine->image);
}

static void send(void *handle, uint32_t frame, const uint8_t message[3]) {
    Plugin *plugin = handle;
    struct {
        LV2_Atom_Event head;
        uint8_t message[8];
    } event = {{{frame}, {3, plugin->midi_event}}, {message[0], message[1], message[2]}};
    LV2_Atom_Sequence *notes = plugin->ports[MIDI_OUT];
    if (!plugin->room || sizeof *notes + notes->atom.size + sizeof event > plugin->room) return;
    memcpy((char *)&notes->body + notes->atom.size, &event, sizeof event);
    notes->atom.size += sizeof event;
}

static void run(LV2_Handle handle, uint32_t frames) {
    Plugin *plugin = handle;
    Engine *engine = &plugin->engine;
    for (int i = 0; i < INPUTS; i++) engine->inputs[i] = plugin->ports[i];
    for (int i = 0; i < OUTPUTS; i++) engine->outputs[i] = plugin->ports[INPUTS + i];
    for (int knob = 0; knob < KNOBS; knob++) {
        int first = knob < EARLY_KNOBS ? FIRST_KNOB : FIRST_LATE_KNOB - EARLY_KNOBS;
        const float *port = plugin->ports[first + knob];
        if (port && *port != plugin->seen[knob]) engine_set(engine, knob, plugin->seen[knob] = *port);
    }
    if (plugin->ports[LATENCY]) *(float *)plugin->ports[LATENCY] = engine->image->latency;

    LV2_Atom_Sequence *heard = plugin->ports[MIDI_IN], *notes = plugin->ports[MIDI_OUT];
    if (heard && plugin->midi_event) {
        LV2_ATOM_SEQUENCE_FOREACH(heard, event) {
            const uint8_t *bytes = (const uint8_t *)(event + 1);
            if (event->body.type == plugin->midi_event && event->body.size == 3)
                engine_hear(engine, event->time.frames, bytes[0], bytes[1], bytes[2]);
        }
    }
    plugin->room = notes && plugin->midi_event ? notes->atom.size : 0;
    if (plugin->room) *notes = (LV2_Atom_Sequence){{sizeof notes->body, plugin->sequence}, {0, 0}};
    engine_run(engine, frames, (Sink){plugin, send, NULL});
}

static void cleanup(LV2_Handle handle) {
    engine_close(&((Plugin *)handle)->engine);
    free(handle);
}

#ifndef _WIN32
__attribute__((visibility("default"))) /* which older headers leave out */
#endif
LV2_SYMBOL_EXPORT const LV2_Descriptor *lv2_descriptor(uint32_t index) {
    static const LV2_Descriptor descriptor = {
        "urn:streamsep:" DIGEST, instantiate, connect_port, activate, run, NULL, cleanup, NULL};
    return index ? NULL : &descriptor;
}
