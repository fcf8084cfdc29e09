/* CLAP. A parameter's id is its index. */
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "clap.h"

static Engine *engine_of(const clap_plugin_t *clap) { return &((Plugin *)clap)->engine; }

static const clap_plugin_descriptor_t descriptor = {
    CLAP_VERSION_INIT, "streamsep." DIGEST, plugin_name.text, "streamsep", "", "", "", VERSION,
    SUMMARY, (const char *[]){"audio-effect", "note-detector", "utility", NULL}};

/* Ports */

static uint32_t count_buses(const clap_plugin_t *clap, bool input) { return input ? 1 : BUSES; }

static bool get_bus(const clap_plugin_t *clap, uint32_t index, bool input,
                    clap_audio_port_info_t *info) {
    if (index >= count_buses(clap, input)) return false;
    const Bus *bus = input ? &input_bus : &output_buses[index];
    *info = (clap_audio_port_info_t){
        .id = index,
        .flags = index ? 0 : CLAP_AUDIO_PORT_IS_MAIN,
        .channel_count = bus->channels,
        .port_type = bus->channels == 1 ? CLAP_PORT_MONO : bus->channels == 2 ? CLAP_PORT_STEREO : "",
        .in_place_pair = !index && INPUTS == output_buses[0].channels ? 0 : CLAP_INVALID_ID,
    };
    strcpy(info->name, bus->name.text);
    return true;
}

static uint32_t count_note_ports(const clap_plugin_t *clap, bool input) { return 1; }

static bool get_note_port(const clap_plugin_t *clap, uint32_t index, bool input,
                          clap_note_port_info_t *info) {
    uint32_t dialects = CLAP_NOTE_DIALECT_MIDI | CLAP_NOTE_DIALECT_MIDI_MPE;
    uint32_t preferred = !input && SENDS_MPE ? CLAP_NOTE_DIALECT_MIDI_MPE : CLAP_NOTE_DIALECT_MIDI;
    if (input) dialects |= CLAP_NOTE_DIALECT_CLAP;
    *info = (clap_note_port_info_t){0, dialects, preferred, ""};
    strcpy(info->name, input ? "MIDI in" : "Notes");
    return !index;
}

static uint32_t get_latency(const clap_plugin_t *clap) { return engine_of(clap)->latency; }

/* Events */

static void take_events(Engine *engine, const clap_input_events_t *events) {
    for (uint32_t i = 0, count = events ? events->size(events) : 0; i < count; i++) {
        const clap_event_header_t *head = events->get(events, i);
        if (head->space_id != CLAP_CORE_EVENT_SPACE_ID) continue;
        if (head->type == CLAP_EVENT_PARAM_VALUE) {
            const clap_event_param_value_t *change = (const void *)head;
            engine_set_at(engine, head->time, change->param_id, change->value);
        } else if (head->type == CLAP_EVENT_MIDI) {
            const uint8_t *bytes = ((const clap_event_midi_t *)head)->data;
            engine_hear(engine, head->time, bytes[0], bytes[1], bytes[2]);
        } else if (head->type <= CLAP_EVENT_NOTE_CHOKE) {
            const clap_event_note_t *note = (const void *)head;
            bool on = head->type == CLAP_EVENT_NOTE_ON;
            for (int channel = 0; channel < 16; channel++) { /* -1 stands for all */
                if (note->channel >= 0 && note->channel != channel) continue;
                if (note->key >= 0)
                    engine_hear(engine, head->time, (on ? 0x90 : 0x80) | channel, note->key, 64);
                else if (!on)
                    engine_hear(engine, head->time, 0xB0 | channel, 123, 0);
            }
        }
    }
}

static void send(void *host, uint32_t frame, const uint8_t message[3]) {
    const clap_output_events_t *events = host;
    clap_event_midi_t event = {{sizeof event, frame, CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_MIDI, 0},
                               0, {message[0], message[1], message[2]}};
    if (events) events->try_push(events, &event.header);
}

static void send_value(const clap_output_events_t *events, uint32_t frame, uint32_t flags, uint32_t knob,
                       double value) {
    clap_event_param_value_t event = {{sizeof event, frame, CLAP_CORE_EVENT_SPACE_ID, CLAP_EVENT_PARAM_VALUE, flags},
                                      knob, NULL, -1, -1, -1, -1, value};
    if (events) events->try_push(events, &event.header);
}

static void turned(void *host, uint32_t frame, uint32_t knob, double value) {
    send_value(host, frame, CLAP_EVENT_DONT_RECORD, knob, value);
}

static void send_gesture(Plugin *plugin, const clap_output_events_t *events, uint32_t knob, bool begins) {
    uint16_t type = begins ? CLAP_EVENT_PARAM_GESTURE_BEGIN : CLAP_EVENT_PARAM_GESTURE_END;
    clap_event_param_gesture_t event = {{sizeof event, 0, CLAP_CORE_EVENT_SPACE_ID, type, 0}, knob};
    if (plugin->has_begun[knob] != begins) events->try_push(events, &event.header);
    plugin->has_begun[knob] = begins;
}

/* What the window has done since the last time. Of a knob's changes, only the latest. */
static void send_edits(Plugin *plugin, const clap_output_events_t *events) {
    for (uint32_t knob = 0; events && knob < PARAMETERS; knob++) {
        bool is_held = plugin->is_held[knob]; /* first, so that no change is left behind its end */
        if (plugin->was_edited[knob] && atomic_exchange(&plugin->was_edited[knob], false)) {
            send_gesture(plugin, events, knob, true);
            send_value(events, 0, 0, knob, plugin->engine.values[knob]);
        }
        send_gesture(plugin, events, knob, is_held);
    }
}

static void run(Plugin *plugin, uint32_t frames, const clap_input_events_t *in, const clap_output_events_t *out) {
    Engine *engine = &plugin->engine;
    send_edits(plugin, out);
    take_events(engine, in);
    engine_run(engine, frames, (Sink){(void *)out, send, turned});
    if (!plugin->asked_to_restart && find_latency(engine->rate, engine->values) != engine->latency) {
        plugin->asked_to_restart = true;
        plugin->host->request_restart(plugin->host);
    }
}

/* Parameters and state */

static uint32_t count_knobs(const clap_plugin_t *clap) { return PARAMETERS; }

static bool get_knob(const clap_plugin_t *clap, uint32_t index, clap_param_info_t *info) {
    if (index >= PARAMETERS) return false;
    const Knob *knob = &knobs[index];
    *info = (clap_param_info_t){
        .id = index,
        .flags = (knob->is_readout ? CLAP_PARAM_IS_READONLY : CLAP_PARAM_IS_AUTOMATABLE) |
                 (knob->is_whole ? CLAP_PARAM_IS_STEPPED : 0) |
                 (knob->labels && knob->high - knob->low > 1 ? CLAP_PARAM_IS_ENUM : 0) |
                 (index == BYPASS_KNOB ? CLAP_PARAM_IS_BYPASS : 0),
        .min_value = knob->low,
        .max_value = knob->high,
        .default_value = knob->initial,
    };
    strcpy(info->name, knob->name.text);
    return true;
}

static bool get_value(const clap_plugin_t *clap, clap_id id, double *value) {
    if (id < PARAMETERS) *value = engine_of(clap)->values[id];
    return id < PARAMETERS;
}

static bool to_text(const clap_plugin_t *clap, clap_id id, double value, char *text, uint32_t size) {
    if (id >= PARAMETERS) return false;
    char number[32];
    knob_to_text(id, value, number, sizeof number);
    snprintf(text, size, *knobs[id].unit.text ? "%s %s" : "%s", number, knobs[id].unit.text);
    return true;
}

static bool from_text(const clap_plugin_t *clap, clap_id id, const char *text, double *value) {
    return id < PARAMETERS && knob_from_text(id, text, value);
}

static void flush(const clap_plugin_t *clap, const clap_input_events_t *in,
                  const clap_output_events_t *out) {
    run((Plugin *)clap, 0, in, out);
}

static int64_t write_state(void *stream, char *bytes, int64_t size) {
    return ((const clap_ostream_t *)stream)->write(stream, bytes, size);
}

static int64_t read_state(void *stream, char *bytes, int64_t size) {
    return ((const clap_istream_t *)stream)->read(stream, bytes, size);
}

static bool save(const clap_plugin_t *clap, const clap_ostream_t *stream) {
    return engine_save(engine_of(clap), engine_of(clap)->values, write_state, (void *)stream);
}

static bool load(const clap_plugin_t *clap, const clap_istream_t *stream) {
    if (!engine_load(engine_of(clap), engine_of(clap)->values, read_state, (void *)stream)) return false;
    const clap_host_t *host = ((Plugin *)clap)->host;
    const clap_host_params_t *params = host->get_extension(host, CLAP_EXT_PARAMS);
    if (params) params->rescan(host, CLAP_PARAM_RESCAN_VALUES);
    return true;
}

/* The plugin */

static bool init(const clap_plugin_t *clap) {
    engine_of(clap)->holds_latency = true; /* in CLAP it may change only on activation */
    return engine_open(engine_of(clap));
}

static void destroy(const clap_plugin_t *clap) {
#if HAS_WINDOW
    gui.destroy(clap);
#endif
    engine_close(engine_of(clap));
    free((void *)clap);
}

static bool activate(const clap_plugin_t *clap, double rate, uint32_t fewest, uint32_t most) {
    if (!takes_rate(rate)) return false;
    uint32_t before = get_latency(clap);
    engine_activate(engine_of(clap), rate);
    ((Plugin *)clap)->asked_to_restart = false;
    const clap_host_t *host = ((Plugin *)clap)->host;
    const clap_host_latency_t *latency = host->get_extension(host, CLAP_EXT_LATENCY);
    if (latency && get_latency(clap) != before) latency->changed(host);
    return true;
}

static bool agree(const clap_plugin_t *clap) { return true; }
static void ignore(const clap_plugin_t *clap) {}
static void reset(const clap_plugin_t *clap) { engine_reset(engine_of(clap)); }

static float *channel_of(const clap_audio_buffer_t *buses, uint32_t count, uint32_t bus, uint32_t at) {
    return bus < count && buses[bus].data32 && at < buses[bus].channel_count ? buses[bus].data32[at]
                                                                             : NULL;
}

static clap_process_status process(const clap_plugin_t *clap, const clap_process_t *block) {
    Engine *engine = engine_of(clap);
    for (uint32_t at = 0; at < INPUTS; at++)
        engine->inputs[at] = channel_of(block->audio_inputs, block->audio_inputs_count, 0, at);
    for (uint32_t bus = 0; bus < BUSES; bus++) {
        for (uint32_t at = 0; at < output_buses[bus].channels; at++)
            engine->outputs[bus][at] = channel_of(block->audio_outputs, block->audio_outputs_count, bus, at);
        if (bus < block->audio_outputs_count) block->audio_outputs[bus].constant_mask = 0;
    }
    run((Plugin *)clap, block->frames_count, block->in_events, block->out_events);
    return CLAP_PROCESS_CONTINUE;
}

static const void *get_extension(const clap_plugin_t *clap, const char *id) {
    static const clap_plugin_audio_ports_t audio_ports = {count_buses, get_bus};
    static const clap_plugin_note_ports_t note_ports = {count_note_ports, get_note_port};
    static const clap_plugin_params_t params = {count_knobs, get_knob,  get_value,
                                                to_text,     from_text, flush};
    static const clap_plugin_state_t state = {save, load};
    static const clap_plugin_latency_t latency = {get_latency};
    if (!strcmp(id, CLAP_EXT_AUDIO_PORTS)) return &audio_ports;
    if (!strcmp(id, CLAP_EXT_NOTE_PORTS)) return &note_ports;
    if (!strcmp(id, CLAP_EXT_PARAMS)) return &params;
    if (!strcmp(id, CLAP_EXT_STATE)) return &state;
    if (!strcmp(id, CLAP_EXT_LATENCY)) return &latency;
#if HAS_WINDOW
    if (!strcmp(id, CLAP_EXT_GUI)) return &gui;
    if (!strcmp(id, CLAP_EXT_TIMER_SUPPORT)) return &timer_support;
#endif
    return NULL;
}

/* The factory */

static uint32_t count_plugins(const clap_plugin_factory_t *factory) { return 1; }

static const clap_plugin_descriptor_t *describe(const clap_plugin_factory_t *factory, uint32_t index) {
    return index ? NULL : &descriptor;
}

static const clap_plugin_t *create(const clap_plugin_factory_t *factory, const clap_host_t *host,
                                   const char *id) {
    Plugin *plugin = strcmp(id, descriptor.id) ? NULL : calloc(1, sizeof *plugin);
    if (!plugin) return NULL;
    plugin->clap = (clap_plugin_t){&descriptor, plugin, init,  destroy, activate,      ignore,
                                   agree,       ignore, reset, process, get_extension, ignore};
    plugin->host = host;
    plugin->timer = CLAP_INVALID_ID;
    return &plugin->clap;
}

static bool enter(const char *path) { return true; }
static void leave(void) {}

static const void *get_factory(const char *id) {
    static const clap_plugin_factory_t factory = {count_plugins, describe, create};
    return strcmp(id, CLAP_PLUGIN_FACTORY_ID) ? NULL : &factory;
}

EXPORT const clap_plugin_entry_t clap_entry = {CLAP_VERSION_INIT, enter, leave, get_factory};
