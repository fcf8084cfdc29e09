/* VST3.
 *
 * One object is the component, the processor and the controller. A parameter's id is its index.
 * VST3 has no MIDI controllers, so each one that the preset listens to is a hidden parameter. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "vst3.h"

#define FIRST_CONTROLLER 0x10000 /* + 128 * channel + number */
#define PITCH_BEND 129           /* as a controller's number */

static const v3_tuid class_id = CLASS_ID;
static const int16_t controllers[] = CONTROLLER_TABLE;

enum { COMPONENT, PROCESSOR, CONTROLLER, MAPPING, REQUIREMENTS, UNITS, FACES };
typedef struct {
    Face faces[FACES];
    _Atomic uint32_t references;
    double rate;
    uint32_t told_latency;
    v3_speaker_arrangement speakers[1 + BUSES]; /* of the input, and of each output */
    struct v3_component_handler **handler;
    Values shown; /* the controller's values, which may run ahead of the audio */
    Engine engine;
} Plugin;

static Plugin *plugin_of(void *self) { return ((Face *)self)->object; }
static Engine *engine_of(void *self) { return &plugin_of(self)->engine; }

static v3_result query(void *self, const v3_tuid iid, void **face) {
    static const uint8_t *const iids[FACES] = {
        v3_component_iid, v3_audio_processor_iid, v3_edit_controller_iid, v3_midi_mapping_iid,
        v3_process_context_requirements_iid, v3_unit_information_iid};
    bool base = same_id(iid, v3_funknown_iid) || same_id(iid, v3_plugin_base_iid);
    for (int i = 0; i < (PRESETS ? FACES : UNITS); i++) {
        if (!base && !same_id(iid, iids[i])) continue;
        *face = &plugin_of(self)->faces[i];
        plugin_of(self)->references++;
        return V3_OK;
    }
    *face = NULL;
    return V3_NO_INTERFACE;
}

static uint32_t ref(void *self) { return ++plugin_of(self)->references; }

static uint32_t unref(void *self) {
    Plugin *plugin = plugin_of(self);
    uint32_t left = --plugin->references;
    if (!left) {
        engine_close(&plugin->engine);
        free(plugin);
    }
    return left;
}

static void widen(int16_t *wide, const char *ascii) {
    while ((*wide++ = *ascii++)) continue;
}

static double to_plain(v3_param_id id, double share) {
    return id < PARAMETERS ? knobs[id].low + share * (knobs[id].high - knobs[id].low) : share;
}

static double to_share(v3_param_id id, double plain) {
    if (id < PARAMETERS) plain = (plain - knobs[id].low) / (knobs[id].high - knobs[id].low);
    return plain < 0 ? 0 : plain > 1 ? 1 : plain;
}

/* The component */

static int32_t count_buses(void *self, int32_t media, int32_t direction) {
    return media == V3_AUDIO && direction == V3_OUTPUT ? BUSES : 1;
}

static const Bus *find_bus(int32_t direction, int32_t index) {
    if (index < 0 || index >= count_buses(NULL, V3_AUDIO, direction)) return NULL;
    return direction == V3_INPUT ? &input_bus : &output_buses[index];
}

static v3_speaker_arrangement *speakers_of(void *self, int32_t direction, int32_t index) {
    return &plugin_of(self)->speakers[direction == V3_INPUT ? 0 : 1 + index];
}

/* Every bus is a main one, since some hosts grey the others out. */
static v3_result get_bus(void *self, int32_t media, int32_t direction, int32_t index,
                                struct v3_bus_info *info) {
    if (index < 0 || index >= count_buses(self, media, direction)) return V3_INVALID_ARG;
    *info = (struct v3_bus_info){media, direction, 16, {0}, V3_MAIN, V3_DEFAULT_ACTIVE};
    if (media == V3_AUDIO) {
        info->channel_count = __builtin_popcountll(*speakers_of(self, direction, index));
        memcpy(info->bus_name, find_bus(direction, index)->name.wide, sizeof info->bus_name);
    } else {
        widen(info->bus_name, direction == V3_INPUT ? "MIDI in" : "Notes");
    }
    return V3_OK;
}

static v3_result set_active(void *self, v3_bool active) {
    if (active) engine_activate(engine_of(self), plugin_of(self)->rate);
    return V3_OK;
}

static int64_t read_state(void *host, char *bytes, int64_t size) {
    struct v3_bstream **stream = host;
    int32_t count = 0;
    (*stream)->read(stream, bytes, size, &count);
    return count;
}

static int64_t write_state(void *host, char *bytes, int64_t size) {
    struct v3_bstream **stream = host;
    int32_t count = 0;
    (*stream)->write(stream, bytes, size, &count);
    return count;
}

/* The latency follows the controller's knobs, which change in the thread that may say so. */
static void announce_latency(Plugin *plugin) {
    uint32_t latency = find_latency(plugin->rate, plugin->shown);
    if (latency == plugin->told_latency) return;
    plugin->told_latency = latency;
    if (plugin->handler) (*plugin->handler)->restart_component(plugin->handler, V3_RESTART_LATENCY_CHANGED);
}

static v3_result load(void *self, struct v3_bstream **stream) {
    if (!engine_load(engine_of(self), engine_of(self)->values, read_state, stream)) return V3_FALSE;
    for (int i = 0; i < KNOBS; i++) plugin_of(self)->shown[i] = engine_of(self)->values[i];
    announce_latency(plugin_of(self));
    return V3_OK;
}

/* A knob that is turned while no audio runs has not reached the engine yet. */
static v3_result save(void *self, struct v3_bstream **stream) {
    return engine_save(engine_of(self), plugin_of(self)->shown, write_state, stream) ? V3_OK : V3_FALSE;
}

static const struct v3_component component = {
    UNKNOWN, .initialize = AGREE, .terminate = AGREE, .get_controller_class_id = DECLINE,
    .set_io_mode = DECLINE, .get_bus_count = count_buses, .get_bus_info = get_bus,
    .get_routing_info = DECLINE, .activate_bus = AGREE, .set_active = set_active,
    .set_state = load, .get_state = save};

/* The processor */

static v3_result get_speakers(void *self, int32_t direction, int32_t index,
                                     v3_speaker_arrangement *speakers) {
    if (!find_bus(direction, index)) return V3_INVALID_ARG;
    *speakers = *speakers_of(self, direction, index);
    return V3_OK;
}

/* Any bus may be mono or stereo, but for the input of a plugin that unmixes. */
static v3_result set_speakers(void *self, v3_speaker_arrangement *inputs, int32_t ins,
                                     v3_speaker_arrangement *outputs, int32_t outs) {
    if (ins < 0 || ins > 1 || outs < 0 || outs > BUSES) return V3_FALSE;
    for (int32_t i = 0; i < ins + outs; i++) {
        int channels = __builtin_popcountll(i < ins ? inputs[i] : outputs[i - ins]);
        bool unused = i > ins && !channels, either = i >= ins || TAKES_EITHER;
        if (!unused && (either ? channels < 1 || channels > 2 : channels != INPUTS)) return V3_FALSE;
    }
    if (ins) *speakers_of(self, V3_INPUT, 0) = inputs[0];
    for (int32_t i = 0; i < outs; i++) *speakers_of(self, V3_OUTPUT, i) = outputs[i];
    return V3_OK;
}

static v3_result takes_size(void *self, int32_t size) {
    return size == V3_SAMPLE_32 ? V3_TRUE : V3_FALSE;
}

static uint32_t get_latency(void *self) {
    return plugin_of(self)->told_latency = find_latency(plugin_of(self)->rate, plugin_of(self)->shown);
}

/* A second, so that a host that rests on silence lets the last notes end. */
static uint32_t get_tail(void *self) { return plugin_of(self)->rate; }

static v3_result set_up(void *self, struct v3_process_setup *setup) {
    plugin_of(self)->rate = setup->sample_rate;
    engine_activate(engine_of(self), setup->sample_rate);
    return takes_size(self, setup->symbolic_sample_size);
}

/* Not every host reactivates a plugin for a bounce, and frozen bounces have to start alike. */
static v3_result set_processing(void *self, v3_bool processing) {
#if FREEZE_KNOB >= 0
    if (processing && plugin_of(self)->shown[FREEZE_KNOB]) engine_reset(engine_of(self));
#endif
    return V3_OK;
}

typedef struct {
    Plugin *plugin;
    struct v3_process_data *data;
} Block;

static void send(void *host, uint32_t frame, const uint8_t message[3]) {
    struct v3_event_list **events = ((Block *)host)->data->output_events;
    struct v3_event event = {.sample_offset = frame, .type = V3_EVENT_LEGACY_MIDI_CC_OUT};
    uint8_t kind = message[0] >> 4, channel = message[0] & 15, first = message[1], second = message[2];
    if (kind == 9) {
        event.type = V3_EVENT_NOTE_ON;
        event.note_on = (struct v3_event_note_on){channel, first, 0, second / 127.f, 0, -1};
    } else if (kind == 8) {
        event.type = V3_EVENT_NOTE_OFF;
        event.note_off = (struct v3_event_note_off){channel, first, second / 127.f, -1, 0};
    } else if (kind == 0xE) {
        event.midi_cc_out = (struct v3_event_legacy_midi_cc_out){PITCH_BEND, channel, first, second};
    } else {
        event.midi_cc_out = (struct v3_event_legacy_midi_cc_out){first, channel, second, 0};
    }
    if (events) (*events)->add_event(events, &event);
}

static void turned(void *host, uint32_t frame, uint32_t knob, double value) {
    struct v3_param_changes **changes = ((Block *)host)->data->output_params;
    int32_t index = 0;
    struct v3_param_value_queue **queue =
        changes ? (*changes)->add_param_data(changes, &knob, &index) : NULL;
    if (queue) (*queue)->add_point(queue, frame, to_share(knob, value), &index);
    ((Block *)host)->plugin->shown[knob] = value;
}

static void take_changes(Plugin *plugin, struct v3_param_changes **changes) {
    for (int32_t i = 0, count = (*changes)->get_param_count(changes); i < count; i++) {
        struct v3_param_value_queue **queue = (*changes)->get_param_data(changes, i);
        for (int32_t at = 0, points = queue ? (*queue)->get_point_count(queue) : 0; at < points; at++) {
            v3_param_id id = (*queue)->get_param_id(queue), controller = id - FIRST_CONTROLLER;
            int32_t frame;
            double share;
            if ((*queue)->get_point(queue, at, &frame, &share) != V3_OK || share != share) continue;
            if (id < PARAMETERS)
                engine_set_at(&plugin->engine, frame, id, to_plain(id, share));
            else if (controller < 16 * 128)
                engine_hear(&plugin->engine, frame, 0xB0 | controller / 128, controller % 128,
                            127 * to_share(id, share) + 0.5);
        }
    }
}

static void take_notes(Engine *engine, struct v3_event_list **events) {
    struct v3_event event;
    for (int32_t i = 0, count = (*events)->get_event_count(events); i < count; i++) {
        if ((*events)->get_event(events, i, &event) != V3_OK || event.type > V3_EVENT_NOTE_OFF) continue;
        uint8_t status = event.type == V3_EVENT_NOTE_ON && event.note_on.velocity > 0 ? 0x90 : 0x80;
        /* Both kinds start with the channel and the pitch. */
        engine_hear(engine, event.sample_offset, status | (event.note_on.channel & 15),
                    event.note_on.pitch, 64);
    }
}

static void take_inputs(Engine *engine, const struct v3_audio_bus_buffers *bus) {
    for (int32_t at = 0; at < INPUT_JACKS; at++) {
        bool given = bus && bus->channel_buffers_32 && at < bus->num_channels;
        engine->inputs[at] = given ? bus->channel_buffers_32[at] : NULL;
    }
}

/* Some hosts leave buses out, and some hand over every channel in the first. */
static void take_outputs(void *self, struct v3_audio_bus_buffers *buses, int32_t count) {
    Engine *engine = engine_of(self);
    memset(engine->outputs, 0, sizeof engine->outputs);
    for (int32_t index = 0; buses && index < count && index < BUSES; index++) {
        float **buffers = buses[index].channel_buffers_32;
        int32_t bus = index, side = 0, channels = buffers ? buses[index].num_channels : 0;
        for (int32_t at = 0; at < channels && bus < BUSES; at++) {
            engine->outputs[bus][side++] = buffers[at];
            bool stereo = __builtin_popcountll(*speakers_of(self, V3_OUTPUT, bus)) > 1;
            if (side > (stereo || (channels == 2 && (count > 1 || BUSES == 1)))) bus++, side = 0;
        }
        buses[index].channel_silence_bitset = 0;
    }
}

static v3_result process(void *self, struct v3_process_data *data) {
    Engine *engine = engine_of(self);
    uint32_t frames = data->nframes > 0 ? data->nframes : 0;
    if (frames && data->symbolic_sample_size != V3_SAMPLE_32) return V3_INVALID_ARG;
    if (frames) {
        take_inputs(engine, data->num_input_buses > 0 ? data->inputs : NULL);
        take_outputs(self, data->outputs, data->num_output_buses);
    }
    if (data->input_params) take_changes(plugin_of(self), data->input_params);
    if (data->input_events) take_notes(engine, data->input_events);
    uint32_t queued = engine->queued;
    engine_run(engine, frames, (Sink){&(Block){plugin_of(self), data}, send, turned});
    for (uint32_t i = 0; i < queued; i++) { /* not every host gives automation to the controller too */
        int32_t knob = engine->queue[i].knob;
        if (knob >= 0) plugin_of(self)->shown[knob] = engine->values[knob];
        for (int inner = PARAMETERS; chooses_preset(knob) && inner < WINDOW_SIZE_KNOB; inner++)
            plugin_of(self)->shown[inner] = engine->values[inner];
    }
    return V3_OK;
}

static const struct v3_audio_processor processor = {
    UNKNOWN, .set_bus_arrangements = set_speakers, .get_bus_arrangement = get_speakers,
    .can_process_sample_size = takes_size, .get_latency_samples = get_latency,
    .setup_processing = set_up, .set_processing = set_processing, .process = process,
    .get_tail_samples = get_tail};

static const struct v3_process_context_requirements requirements = {
    UNKNOWN, .get_process_context_requirements = NOTHING};

/* The controller */

static int32_t count_parameters(void *self) { return PARAMETERS + CONTROLLERS; }

static v3_result get_parameter(void *self, int32_t index, struct v3_param_info *info) {
    if (index < 0 || index >= PARAMETERS + CONTROLLERS) return V3_INVALID_ARG;
    if (index >= PARAMETERS) {
        int controller = controllers[index - PARAMETERS];
        char title[32];
        snprintf(title, sizeof title, "MIDI CC %d channel %d", controller % 128, controller / 128 + 1);
        *info = (struct v3_param_info){FIRST_CONTROLLER + controller, .flags = V3_PARAM_IS_HIDDEN};
        widen(info->title, title);
        return V3_OK;
    }
    const Knob *knob = &knobs[index];
    *info = (struct v3_param_info){index, .step_count = knob->is_whole ? knob->high - knob->low : 0,
                                   .default_normalised_value = to_share(index, knob->initial),
                                   .flags = knob->is_readout ? V3_PARAM_READ_ONLY : V3_PARAM_CAN_AUTOMATE};
    if (knob->labels && info->step_count > 1) info->flags |= V3_PARAM_IS_LIST;
    if (index == BYPASS_KNOB) info->flags |= V3_PARAM_IS_BYPASS;
    if (index == PROGRAM_KNOB) info->flags |= V3_PARAM_PROGRAM_CHANGE;
    memcpy(info->title, knob->name.wide, sizeof info->title);
    memcpy(info->short_title, knob->name.wide, sizeof info->short_title);
    memcpy(info->units, knob->unit.wide, sizeof info->units);
    return V3_OK;
}

static v3_result to_text(void *self, v3_param_id id, double share, v3_str_128 wide) {
    char text[32] = "";
    if (id < PARAMETERS) knob_to_text(id, to_plain(id, share), text, sizeof text);
    widen(wide, text);
    return V3_OK;
}

static v3_result from_text(void *self, v3_param_id id, int16_t *wide, double *share) {
    char text[32] = "";
    for (size_t i = 0; i < sizeof text - 1 && wide[i]; i++) text[i] = wide[i];
    if (id >= PARAMETERS || !knob_from_text(id, text, share)) return V3_FALSE;
    *share = to_share(id, *share);
    return V3_OK;
}

static double plain(void *self, v3_param_id id, double value) { return to_plain(id, value); }
static double share(void *self, v3_param_id id, double value) { return to_share(id, value); }

static double read_knob(void *self, uint32_t knob) {
    return knobs[knob].is_readout ? engine_of(self)->values[knob] : plugin_of(self)->shown[knob];
}

static double get_shown(void *self, v3_param_id id) { return id < PARAMETERS ? to_share(id, read_knob(self, id)) : 0; }

/* The host hears from the next block what a preset has turned. It must not be restarted for that
 * from here: Ardour, up to 8.1, holds a lock while it chooses a preset, and would wait for ever. */
static v3_result set_shown(void *self, v3_param_id id, double value) {
    if (id >= PARAMETERS) return V3_OK;
    double plain = knob_allowed(id, to_plain(id, value));
    if (chooses_preset(id) && plain == engine_of(self)->values[id]) /* an echo, which may come late */
        plugin_of(self)->shown[id] = plain;
    else
        knob_turn(plugin_of(self)->shown, id, to_plain(id, value));
    if ((int32_t)id == LOOKAHEAD_MS_KNOB) announce_latency(plugin_of(self));
    return V3_OK;
}

#if HAS_WINDOW
/* The host passes a change on to the processor. It holds no lock here, so it may be restarted. */
static void edit(void *self, int phase, uint32_t knob, double value) {
    struct v3_component_handler **host = plugin_of(self)->handler;
    if (phase == GESTURE_CHANGE) knob_turn(plugin_of(self)->shown, knob, value);
    if (!host || knob >= PARAMETERS) return;
    if (phase == GESTURE_BEGIN) (*host)->begin_edit(host, knob);
    if (phase == GESTURE_CHANGE) (*host)->perform_edit(host, knob, to_share(knob, value));
    if (phase != GESTURE_END) return;
    (*host)->end_edit(host, knob);
    if (chooses_preset(knob)) (*host)->restart_component(host, V3_RESTART_PARAM_VALUES_CHANGED);
    announce_latency(plugin_of(self));
}

static void *create_view(void *self, const char *name) {
    return name && !strcmp(name, "editor") ? new_view(self, (Owner){self, engine_of(self), read_knob, edit}) : NULL;
}
#else
static void *create_view(void *self, const char *name) { return NULL; }
#endif

static v3_result set_handler(void *self, struct v3_component_handler **handler) {
    struct v3_component_handler **old = plugin_of(self)->handler;
    if (handler) (*handler)->ref(handler);
    plugin_of(self)->handler = handler;
    if (old) (*old)->unref(old);
    return V3_OK;
}

static v3_result terminate(void *self) { return set_handler(self, NULL); }

static const struct v3_edit_controller controller = {
    UNKNOWN, .initialize = AGREE, .terminate = terminate, .set_component_state = AGREE,
    .set_state = AGREE, .get_state = AGREE, .get_parameter_count = count_parameters,
    .get_parameter_info = get_parameter, .get_parameter_string_for_value = to_text,
    .get_parameter_value_for_string = from_text, .normalised_parameter_to_plain = plain,
    .plain_parameter_to_normalised = share, .get_parameter_normalised = get_shown,
    .set_parameter_normalised = set_shown, .set_component_handler = set_handler,
    .create_view = create_view};

/* The factory presets are the one program list of the one unit. */

static int32_t just_one(void *self) { return 1; }

static v3_result get_unit(void *self, int32_t index, struct v3_unit_info *info) {
    *info = (struct v3_unit_info){.parent_unit_id = -1, .program_list_id = PROGRAM_KNOB};
    widen(info->name, "Root");
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result get_programs(void *self, int32_t index, struct v3_program_list_info *info) {
    *info = (struct v3_program_list_info){.id = PROGRAM_KNOB, .programCount = PRESETS};
    widen(info->name, "Presets");
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result get_program(void *self, int32_t list, int32_t index, v3_str_128 name) {
    if (list != PROGRAM_KNOB || index < 0 || index >= PRESETS) return V3_INVALID_ARG;
    return to_text(self, list, to_share(list, index), name);
}

static v3_result find_unit(void *self, int32_t media, int32_t direction, int32_t bus,
                                  int32_t channel, int32_t *unit) {
    *unit = 0;
    return V3_OK;
}

static const struct v3_unit_information units = {
    UNKNOWN, .get_unit_count = just_one, .get_unit_info = get_unit, .get_program_list_count = just_one,
    .get_program_list_info = get_programs, .get_program_name = get_program,
    .get_program_info = DENY, .has_program_pitch_names = DENY,
    .get_program_pitch_name = DENY, .get_selected_unit = NOTHING, .select_unit = AGREE,
    .get_unit_by_bus = find_unit, .set_unit_program_data = DECLINE};

static v3_result find_controller(void *self, int32_t bus, int16_t channel, int16_t number,
                                        v3_param_id *id) {
    for (int i = 0; i < CONTROLLERS && number < 128; i++) {
        if (controllers[i] != 128 * channel + number) continue;
        *id = FIRST_CONTROLLER + controllers[i];
        return V3_TRUE;
    }
    return V3_FALSE;
}

static const struct v3_midi_mapping mapping = {
    UNKNOWN, .get_midi_controller_assignment = find_controller};

/* The factory */

static v3_result query_factory(void *self, const v3_tuid iid, void **face) {
    bool known = same_id(iid, v3_funknown_iid) || same_id(iid, v3_plugin_factory_iid) ||
                 same_id(iid, v3_plugin_factory_2_iid) ||
                 same_id(iid, v3_plugin_factory_3_iid);
    *face = known ? self : NULL;
    return known ? V3_OK : V3_NO_INTERFACE;
}

static uint32_t one(void *self) { return 1; }

static v3_result get_vendor(void *self, struct v3_factory_info *info) {
    *info = (struct v3_factory_info){"streamsep", .flags = 0x10 /* Unicode */};
    return V3_OK;
}

#define CLASS_INFO CLASS_ID, 0x7FFFFFFF /* instances */, "Audio Module Class"
#define CATEGORY .sub_categories = "Fx|Tools"

static v3_result get_class(void *self, int32_t index, struct v3_class_info *info) {
    *info = (struct v3_class_info){CLASS_INFO};
    memcpy(info->name, plugin_name.text, sizeof info->name);
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result get_class_2(void *self, int32_t index, struct v3_class_info_2 *info) {
    *info = (struct v3_class_info_2){CLASS_INFO, CATEGORY, "streamsep", VERSION, "VST 3.7.4"};
    memcpy(info->name, plugin_name.text, sizeof info->name);
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result get_class_3(void *self, int32_t index, struct v3_class_info_3 *info) {
    *info = (struct v3_class_info_3){CLASS_INFO, CATEGORY};
    memcpy(info->name, plugin_name.wide, sizeof info->name);
    widen(info->vendor, "streamsep");
    widen(info->version, VERSION);
    widen(info->sdk_version, "VST 3.7.4");
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result create(void *self, const v3_tuid wanted, const v3_tuid iid, void **face) {
    static const void *const functions[FACES] = {&component, &processor, &controller, &mapping,
                                                 &requirements, &units};
    *face = NULL;
    if (!same_id(wanted, class_id)) return V3_NO_INTERFACE;
    Plugin *plugin = calloc(1, sizeof *plugin);
    if (!plugin || !engine_open(&plugin->engine)) {
        free(plugin);
        return V3_NOMEM;
    }
    for (int i = 0; i < FACES; i++) plugin->faces[i] = (Face){functions[i], plugin};
    for (int i = 0; i < KNOBS; i++) plugin->shown[i] = knobs[i].initial;
    for (int i = 0; i <= BUSES; i++) {
        uint32_t channels = i ? output_buses[i - 1].channels : INPUTS;
        plugin->speakers[i] = channels == 1 ? V3_SPEAKER_M : (1u << channels) - 1;
    }
    plugin->references = 1;
    v3_result result = query(plugin->faces, iid, face);
    unref(plugin->faces);
    return result;
}

EXPORT const void *GetPluginFactory(void) {
    static const struct v3_plugin_factory_3 functions = {
        .query_interface = query_factory, .ref = one, .unref = one, .get_factory_info = get_vendor,
        .num_classes = (void *)one, .get_class_info = get_class, .create_instance = create,
        .get_class_info_2 = get_class_2, .get_class_info_utf16 = get_class_3,
        .set_host_context = AGREE};
    static const void *const factory = &functions;
    return &factory;
}

#if defined(_WIN32)
EXPORT bool InitDll(void) { return true; }
EXPORT bool ExitDll(void) { return true; }
#elif defined(__APPLE__)
EXPORT bool bundleEntry(void *bundle) { return true; }
EXPORT bool bundleExit(void) { return true; }
#else
EXPORT bool ModuleEntry(void *library) { return true; }
EXPORT bool ModuleExit(void) { return true; }
#endif
