/* LV2. The host keeps the control ports' values, so the state is only the memory. */
#include <stdlib.h>
#include <string.h>

#include "abi_lv2.h"
#include "engine.h"

#define PLUGIN_URI "urn:streamsep:" DIGEST

enum { MIDI_IN = MIDI_IN_PORT, MIDI_OUT, LATENCY };

typedef struct {
    Engine engine; /* first, for lv2_window.c */
    void *ports[PORTS];
    float seen[KNOBS]; /* a port counts when it moves, so that it does not undo a MIDI controller */
    LV2_URID midi_event, sequence, chunk, memory;
    uint32_t room; /* in the MIDI output */
} Plugin;

static LV2_Handle instantiate(const LV2_Descriptor *descriptor, double rate, const char *path,
                              const LV2_Feature *const *features) {
    Plugin *plugin = takes_rate(rate) ? calloc(1, sizeof *plugin) : NULL;
    if (!plugin || !engine_open(&plugin->engine)) {
        free(plugin);
        return NULL;
    }
    engine_activate(&plugin->engine, rate);
    for (int knob = 0; knob < KNOBS; knob++) plugin->seen[knob] = knobs[knob].initial;
    for (; features && *features; features++) {
        if (strcmp((*features)->URI, LV2_URID__map)) continue;
        const LV2_URID_Map *map = (*features)->data;
        plugin->midi_event = map->map(map->handle, LV2_MIDI__MidiEvent);
        plugin->sequence = map->map(map->handle, LV2_ATOM__Sequence);
        plugin->chunk = map->map(map->handle, LV2_ATOM__Chunk);
        plugin->memory = map->map(map->handle, PLUGIN_URI "#memory");
    }
    return plugin;
}

static void connect_port(LV2_Handle handle, uint32_t port, void *data) {
    if (port < PORTS) ((Plugin *)handle)->ports[port] = data;
}

static void activate(LV2_Handle handle) { engine_reset(&((Plugin *)handle)->engine); }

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

static float *port_of(Plugin *plugin, int knob) {
    return knobs[knob].port < 0 ? NULL : plugin->ports[knobs[knob].port];
}

static void run(LV2_Handle handle, uint32_t frames) {
    Plugin *plugin = handle;
    Engine *engine = &plugin->engine;
    for (int i = 0; i < INPUTS; i++) engine->inputs[i] = plugin->ports[i];
    for (int bus = 0; bus < BUSES; bus++)
        for (uint32_t side = 0; side < output_buses[bus].channels; side++)
            engine->outputs[bus][side] = plugin->ports[INPUTS + output_buses[bus].first + side];
    for (int knob = 0; knob < KNOBS; knob++) {
        const float *port = port_of(plugin, knob);
        if (!port || knobs[knob].is_readout) continue;
        float value = knob == BYPASS_KNOB ? *port <= 0 : *port; /* that port is `enabled` */
        if (value != plugin->seen[knob]) engine_set(engine, knob, plugin->seen[knob] = value);
    }
    if (plugin->ports[LATENCY])
        *(float *)plugin->ports[LATENCY] = find_latency(engine->rate, engine->values);

    LV2_Atom_Sequence *heard = plugin->ports[MIDI_IN], *notes = plugin->ports[MIDI_OUT];
    for (uint32_t at = sizeof heard->body; heard && plugin->midi_event && at < heard->atom.size;) {
        const LV2_Atom_Event *event = (const void *)((const char *)&heard->body + at);
        const uint8_t *bytes = (const uint8_t *)(event + 1);
        if (event->body.type == plugin->midi_event && event->body.size == 3)
            engine_hear(engine, event->time.frames, bytes[0], bytes[1], bytes[2]);
        at += sizeof *event + (event->body.size + 7) / 8 * 8;
    }
    plugin->room = notes && plugin->midi_event ? notes->atom.size : 0;
    if (plugin->room) *notes = (LV2_Atom_Sequence){{sizeof notes->body, plugin->sequence}, {0, 0}};
    engine_run(engine, frames, (Sink){plugin, send, NULL});
    for (int knob = 0; knob < KNOBS; knob++)
        if (knobs[knob].is_readout && port_of(plugin, knob)) *port_of(plugin, knob) = engine->values[knob];
}

static void cleanup(LV2_Handle handle) {
    engine_close(&((Plugin *)handle)->engine);
    free(handle);
}

/* LV2 takes and gives the state in one piece. */

typedef struct {
    Plugin *plugin;
    LV2_State_Store_Function store;
    LV2_State_Handle host;
} Store;

static int64_t write_state(void *stream, char *bytes, int64_t size) {
    Store *to = stream;
    uint32_t flags = LV2_STATE_IS_POD | LV2_STATE_IS_PORTABLE;
    return to->store(to->host, to->plugin->memory, bytes, size, to->plugin->chunk, flags) ? 0 : size;
}

static LV2_State_Status save(LV2_Handle handle, LV2_State_Store_Function store, LV2_State_Handle host,
                             uint32_t flags, const LV2_Feature *const *features) {
    Plugin *plugin = handle;
    bool saved = engine_save(&plugin->engine, NULL, write_state, &(Store){plugin, store, host});
    return saved ? LV2_STATE_SUCCESS : LV2_STATE_ERR_UNKNOWN;
}

typedef struct {
    const char *bytes;
    size_t size;
} Rest;

static int64_t read_state(void *stream, char *bytes, int64_t size) {
    Rest *rest = stream;
    if ((size_t)size > rest->size) size = rest->size;
    memcpy(bytes, rest->bytes, size);
    *rest = (Rest){rest->bytes + size, rest->size - size};
    return size;
}

static LV2_State_Status restore(LV2_Handle handle, LV2_State_Retrieve_Function retrieve,
                                LV2_State_Handle host, uint32_t flags,
                                const LV2_Feature *const *features) {
    Plugin *plugin = handle;
    Rest rest = {0};
    uint32_t type;
    rest.bytes = retrieve(host, plugin->memory, &rest.size, &type, &flags);
    if (!rest.bytes) return LV2_STATE_SUCCESS; /* a factory preset, which keeps what was learned */
    return engine_load(&plugin->engine, NULL, read_state, &rest) ? LV2_STATE_SUCCESS : LV2_STATE_ERR_UNKNOWN;
}

static const void *extension_data(const char *uri) {
    static const LV2_State_Interface state = {save, restore};
    return QUANTITIES && !strcmp(uri, LV2_STATE__interface) ? &state : NULL;
}

EXPORT const LV2_Descriptor *lv2_descriptor(uint32_t index) {
    static const LV2_Descriptor descriptor = {PLUGIN_URI, instantiate, connect_port, activate,
                                              run,        NULL,        cleanup,      extension_data};
    return index ? NULL : &descriptor;
}
