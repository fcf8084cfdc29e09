/* VST3, through the C headers that DPF calls travesty.
 *
 * One object is the component, the processor and the controller. A parameter's id is its index.
 * VST3 has no MIDI controllers, so each one that the preset listens to is a hidden parameter. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* travesty/view.h leaves out the word `struct` before these. */
typedef struct v3_event_handler v3_event_handler;
typedef struct v3_timer_handler v3_timer_handler;

#include "engine.h"
#include "travesty/audio_processor.h"
#include "travesty/component.h"
#include "travesty/edit_controller.h"
#include "travesty/events.h"
#include "travesty/factory.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define FIRST_CONTROLLER 0x10000 /* + 128 * channel + number */
#define PITCH_BEND 129           /* as a controller's number */

static const v3_tuid class_id = CLASS_ID;
static const int16_t controllers[] = CONTROLLER_TABLE;

/* A host's pointer to an interface points at one of the faces. */
enum { COMPONENT, PROCESSOR, CONTROLLER, MAPPING, REQUIREMENTS, FACES };
typedef struct {
    struct Face {
        const void *functions;
        void *plugin;
    } faces[FACES];
    _Atomic uint32_t references;
    double rate;
    _Atomic double shown[KNOBS]; /* the controller's values, which may run ahead of the audio */
    Engine engine;
} Plugin;

static Plugin *plugin_of(void *self) { return ((struct Face *)self)->plugin; }
static Engine *engine_of(void *self) { return &plugin_of(self)->engine; }

static v3_result V3_API query(void *self, const v3_tuid iid, void **face) {
    static const uint8_t *const iids[FACES] = {
        v3_component_iid, v3_audio_processor_iid, v3_edit_controller_iid, v3_midi_mapping_iid,
        v3_process_context_requirements_iid};
    bool base = v3_tuid_match(iid, v3_funknown_iid) || v3_tuid_match(iid, v3_plugin_base_iid);
    for (int i = 0; i < FACES; i++) {
        if (!base && !v3_tuid_match(iid, iids[i])) continue;
        *face = &plugin_of(self)->faces[i];
        plugin_of(self)->references++;
        return V3_OK;
    }
    *face = NULL;
    return V3_NO_INTERFACE;
}

static uint32_t V3_API ref(void *self) { return ++plugin_of(self)->references; }

static uint32_t V3_API unref(void *self) {
    Plugin *plugin = plugin_of(self);
    uint32_t left = --plugin->references;
    if (!left) {
        engine_close(&plugin->engine);
        free(plugin);
    }
    return left;
}

/* These stand for functions of any arguments, which every 64-bit calling convention allows. */
static v3_result V3_API agree_(void *self) { return V3_OK; }
static v3_result V3_API decline_(void *self) { return V3_NOT_IMPLEMENTED; }
static intptr_t V3_API nothing_(void *self) { return 0; }
#define AGREE (void *)agree_
#define DECLINE (void *)decline_
#define NOTHING (void *)nothing_
#define UNKNOWN .query_interface = query, .ref = ref, .unref = unref

static void widen(int16_t *wide, const char *ascii) {
    while ((*wide++ = *ascii++)) continue;
}

static double to_plain(v3_param_id id, double share) {
    return id < KNOBS ? knobs[id].low + share * (knobs[id].high - knobs[id].low) : share;
}

static double to_share(v3_param_id id, double plain) {
    if (id < KNOBS) plain = (plain - knobs[id].low) / (knobs[id].high - knobs[id].low);
    return plain < 0 ? 0 : plain > 1 ? 1 : plain;
}

/* The component */

static int32_t V3_API count_buses(void *self, int32_t media, int32_t direction) {
    return media == V3_AUDIO && direction == V3_OUTPUT ? BUSES : 1;
}

static const Bus *find_bus(int32_t direction, int32_t index) {
    if (index < 0 || index >= count_buses(NULL, V3_AUDIO, direction)) return NULL;
    return direction == V3_INPUT ? &input_bus : &output_buses[index];
}

static v3_result V3_API get_bus(void *self, int32_t media, int32_t direction, int32_t index,
                                struct v3_bus_info *info) {
    if (index < 0 || index >= count_buses(self, media, direction)) return V3_INVALID_ARG;
    *info = (struct v3_bus_info){media, direction, 16, {0}, index ? V3_AUX : V3_MAIN, V3_DEFAULT_ACTIVE};
    if (media == V3_AUDIO) {
        info->channel_count = find_bus(direction, index)->channels;
        memcpy(info->bus_name, find_bus(direction, index)->name.wide, sizeof info->bus_name);
    } else {
        widen(info->bus_name, direction == V3_INPUT ? "MIDI in" : "Notes");
    }
    return V3_OK;
}

static v3_result V3_API set_active(void *self, v3_bool active) {
    if (active) engine_reset(engine_of(self), find_image(plugin_of(self)->rate));
    return V3_OK;
}

static v3_result V3_API load(void *self, struct v3_bstream **stream) {
    Saved saved;
    int32_t done = 0;
    for (int32_t count = 1; count > 0 && done < (int32_t)sizeof saved; done += count) {
        count = 0;
        (*stream)->read(stream, (char *)&saved + done, sizeof saved - done, &count);
    }
    if (!engine_load(engine_of(self), &saved, done)) return V3_FALSE;
    for (int i = 0; i < KNOBS; i++) plugin_of(self)->shown[i] = engine_of(self)->values[i];
    return V3_OK;
}

static v3_result V3_API save(void *self, struct v3_bstream **stream) {
    Saved saved = engine_save(engine_of(self));
    /* A knob that is turned while no audio runs has not reached the engine yet. */
    for (int i = 0; i < KNOBS; i++) saved.values[i] = plugin_of(self)->shown[i];
    for (int32_t done = 0, count; done < (int32_t)sizeof saved; done += count) {
        count = 0;
        (*stream)->write(stream, (char *)&saved + done, sizeof saved - done, &count);
        if (count <= 0) return V3_FALSE;
    }
    return V3_OK;
}

static const struct v3_component component = {
    UNKNOWN, .initialize = AGREE, .terminate = AGREE, .get_controller_class_id = DECLINE,
    .set_io_mode = DECLINE, .get_bus_count = count_buses, .get_bus_info = get_bus,
    .get_routing_info = DECLINE, .activate_bus = AGREE, .set_active = set_active,
    .set_state = load, .get_state = save};

/* The processor */

static v3_result V3_API get_speakers(void *self, int32_t direction, int32_t index,
                                     v3_speaker_arrangement *speakers) {
    const Bus *bus = find_bus(direction, index);
    if (bus) *speakers = bus->channels == 1 ? V3_SPEAKER_M : (1u << bus->channels) - 1;
    return bus ? V3_OK : V3_INVALID_ARG;
}

static v3_result V3_API set_speakers(void *self, v3_speaker_arrangement *inputs, int32_t ins,
                                     v3_speaker_arrangement *outputs, int32_t outs) {
    for (int32_t i = 0; i < ins + outs; i++) {
        const Bus *bus = i < ins ? find_bus(V3_INPUT, i) : find_bus(V3_OUTPUT, i - ins);
        uint32_t channels = __builtin_popcountll(i < ins ? inputs[i] : outputs[i - ins]);
        if (!bus || channels != bus->channels) return V3_FALSE;
    }
    return V3_OK;
}

static v3_result V3_API takes_size(void *self, int32_t size) {
    return size == V3_SAMPLE_32 ? V3_TRUE : V3_FALSE;
}

static uint32_t V3_API get_latency(void *self) {
    const Image *image = find_image(plugin_of(self)->rate);
    return image ? image->latency : 0;
}

/* A second, so that a host that rests on silence lets the last notes end. */
static uint32_t V3_API get_tail(void *self) { return plugin_of(self)->rate; }

static v3_result V3_API set_up(void *self, struct v3_process_setup *setup) {
    plugin_of(self)->rate = setup->sample_rate;
    engine_reset(engine_of(self), find_image(setup->sample_rate));
    return takes_size(self, setup->symbolic_sample_size);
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
            if (id < KNOBS)
                engine_set_at(&plugin->engine, frame, id, plugin->shown[id] = to_plain(id, share));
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

/* Some hosts leave buses out, and some hand over every channel in the first. */
static void take_channels(float **channels, uint32_t room, int32_t direction,
                          struct v3_audio_bus_buffers *buses, int32_t count) {
    memset(channels, 0, room * sizeof *channels);
    for (int32_t index = 0; buses && index < count && find_bus(direction, index); index++) {
        uint32_t first = find_bus(direction, index)->first;
        float **buffers = buses[index].channel_buffers_32;
        for (int32_t at = 0; buffers && at < buses[index].num_channels && first + at < room; at++)
            channels[first + at] = buffers[at];
        if (direction == V3_OUTPUT) buses[index].channel_silence_bitset = 0;
    }
}

static v3_result V3_API process(void *self, struct v3_process_data *data) {
    Engine *engine = engine_of(self);
    uint32_t frames = data->nframes > 0 ? data->nframes : 0;
    if (frames && data->symbolic_sample_size != V3_SAMPLE_32) return V3_INVALID_ARG;
    if (frames) {
        take_channels((float **)engine->inputs, INPUTS, V3_INPUT, data->inputs, data->num_input_buses);
        take_channels(engine->outputs, OUTPUTS, V3_OUTPUT, data->outputs, data->num_output_buses);
    }
    if (data->input_params) take_changes(plugin_of(self), data->input_params);
    if (data->input_events) take_notes(engine, data->input_events);
    engine_run(engine, frames, (Sink){&(Block){plugin_of(self), data}, send, turned});
    return V3_OK;
}

static const struct v3_audio_processor processor = {
    UNKNOWN, .set_bus_arrangements = set_speakers, .get_bus_arrangement = get_speakers,
    .can_process_sample_size = takes_size, .get_latency_samples = get_latency,
    .setup_processing = set_up, .set_processing = AGREE, .process = process,
    .get_tail_samples = get_tail};

static const struct v3_process_context_requirements requirements = {
    UNKNOWN, .get_process_context_requirements = NOTHING};

/* The controller */

static int32_t V3_API count_parameters(void *self) { return KNOBS + CONTROLLERS; }

static v3_result V3_API get_parameter(void *self, int32_t index, struct v3_param_info *info) {
    if (index < 0 || index >= KNOBS + CONTROLLERS) return V3_INVALID_ARG;
    if (index >= KNOBS) {
        int controller = controllers[index - KNOBS];
        char title[32];
        snprintf(title, sizeof title, "Channel %d CC %d", controller / 128 + 1, controller % 128);
        *info = (struct v3_param_info){FIRST_CONTROLLER + controller, .flags = V3_PARAM_IS_HIDDEN};
        widen(info->title, title);
        return V3_OK;
    }
    const Knob *knob = &knobs[index];
    *info = (struct v3_param_info){index, .step_count = knob->is_switch,
                                   .default_normalised_value = to_share(index, knob->initial),
                                   .flags = V3_PARAM_CAN_AUTOMATE};
    memcpy(info->title, knob->name.wide, sizeof info->title);
    memcpy(info->short_title, knob->name.wide, sizeof info->short_title);
    memcpy(info->units, knob->unit.wide, sizeof info->units);
    return V3_OK;
}

static v3_result V3_API to_text(void *self, v3_param_id id, double share, v3_str_128 wide) {
    char text[32] = "";
    if (id < KNOBS) knob_to_text(id, to_plain(id, share), text, sizeof text);
    widen(wide, text);
    return V3_OK;
}

static v3_result V3_API from_text(void *self, v3_param_id id, int16_t *wide, double *share) {
    char text[32] = "";
    for (size_t i = 0; i < sizeof text - 1 && wide[i]; i++) text[i] = wide[i];
    if (id >= KNOBS || !knob_from_text(id, text, share)) return V3_FALSE;
    *share = to_share(id, *share);
    return V3_OK;
}

static double V3_API plain(void *self, v3_param_id id, double value) { return to_plain(id, value); }
static double V3_API share(void *self, v3_param_id id, double value) { return to_share(id, value); }

static double V3_API get_shown(void *self, v3_param_id id) {
    return id < KNOBS ? to_share(id, plugin_of(self)->shown[id]) : 0;
}

static v3_result V3_API set_shown(void *self, v3_param_id id, double value) {
    if (id < KNOBS && value == value) plugin_of(self)->shown[id] = to_plain(id, value);
    return V3_OK;
}

static const struct v3_edit_controller controller = {
    UNKNOWN, .initialize = AGREE, .terminate = AGREE, .set_component_state = AGREE,
    .set_state = AGREE, .get_state = AGREE, .get_parameter_count = count_parameters,
    .get_parameter_info = get_parameter, .get_parameter_string_for_value = to_text,
    .get_parameter_value_for_string = from_text, .normalised_parameter_to_plain = plain,
    .plain_parameter_to_normalised = share, .get_parameter_normalised = get_shown,
    .set_parameter_normalised = set_shown, .set_component_handler = AGREE, .create_view = NOTHING};

static v3_result V3_API find_controller(void *self, int32_t bus, int16_t channel, int16_t number,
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

static v3_result V3_API query_factory(void *self, const v3_tuid iid, void **face) {
    bool known = v3_tuid_match(iid, v3_funknown_iid) || v3_tuid_match(iid, v3_plugin_factory_iid) ||
                 v3_tuid_match(iid, v3_plugin_factory_2_iid) ||
                 v3_tuid_match(iid, v3_plugin_factory_3_iid);
    *face = known ? self : NULL;
    return known ? V3_OK : V3_NO_INTERFACE;
}

static uint32_t V3_API one(void *self) { return 1; }

static v3_result V3_API get_vendor(void *self, struct v3_factory_info *info) {
    *info = (struct v3_factory_info){"streamsep", .flags = 0x10 /* Unicode */};
    return V3_OK;
}

#define CLASS_INFO CLASS_ID, 0x7FFFFFFF /* instances */, "Audio Module Class"
#define CATEGORY .sub_categories = "Fx|Tools"

static v3_result V3_API get_class(void *self, int32_t index, struct v3_class_info *info) {
    *info = (struct v3_class_info){CLASS_INFO};
    memcpy(info->name, plugin_name.text, sizeof info->name);
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result V3_API get_class_2(void *self, int32_t index, struct v3_class_info_2 *info) {
    *info = (struct v3_class_info_2){CLASS_INFO, CATEGORY, "streamsep", VERSION, "VST 3.7.4"};
    memcpy(info->name, plugin_name.text, sizeof info->name);
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result V3_API get_class_3(void *self, int32_t index, struct v3_class_info_3 *info) {
    *info = (struct v3_class_info_3){CLASS_INFO, CATEGORY};
    memcpy(info->name, plugin_name.wide, sizeof info->name);
    widen(info->vendor, "streamsep");
    widen(info->version, VERSION);
    widen(info->sdk_version, "VST 3.7.4");
    return index ? V3_INVALID_ARG : V3_OK;
}

static v3_result V3_API create(void *self, const v3_tuid wanted, const v3_tuid iid, void **face) {
    static const void *const functions[FACES] = {&component, &processor, &controller, &mapping,
                                                 &requirements};
    *face = NULL;
    if (!v3_tuid_match(wanted, class_id)) return V3_NO_INTERFACE;
    Plugin *plugin = calloc(1, sizeof *plugin);
    if (!plugin || !engine_open(&plugin->engine)) {
        free(plugin);
        return V3_NOMEM;
    }
    for (int i = 0; i < FACES; i++) plugin->faces[i] = (struct Face){functions[i], plugin};
    for (int i = 0; i < KNOBS; i++) plugin->shown[i] = knobs[i].initial;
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
