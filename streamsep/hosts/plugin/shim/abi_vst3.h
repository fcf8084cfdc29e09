/* The little of VST3's binary interface that the shim uses, on 64-bit systems. The names are those
 * of DPF's C headers, against which tests/hosts/plugin/test_abi.py holds it.
 *
 * A method that the shim neither calls nor gives a function of its own is just a `void *`. */
#pragma once

#include <stdint.h>

typedef int32_t v3_result;
typedef uint8_t v3_bool, v3_tuid[16];
typedef int16_t v3_str_128[128];
typedef uint32_t v3_param_id;
typedef uint64_t v3_speaker_arrangement;

#define BYTE(word, n) (uint8_t)((word) >> 8 * (n))
#define BYTES(word, a, b, c, d) BYTE(word, a), BYTE(word, b), BYTE(word, c), BYTE(word, d)
#ifdef _WIN32 /* as in COM */
#define V3_ID(a, b, c, d) {BYTES(a, 0, 1, 2, 3), BYTES(b, 2, 3, 0, 1), BYTES(c, 3, 2, 1, 0), BYTES(d, 3, 2, 1, 0)}
enum { V3_NO_INTERFACE = (int32_t)0x80004002, V3_INVALID_ARG = (int32_t)0x80070057 };
enum { V3_NOT_IMPLEMENTED = (int32_t)0x80004001, V3_NOMEM = (int32_t)0x8007000E };
#else
#define V3_ID(a, b, c, d) {BYTES(a, 3, 2, 1, 0), BYTES(b, 3, 2, 1, 0), BYTES(c, 3, 2, 1, 0), BYTES(d, 3, 2, 1, 0)}
enum { V3_NO_INTERFACE = -1, V3_INVALID_ARG = 2, V3_NOT_IMPLEMENTED = 3, V3_NOMEM = 6 };
#endif

enum { V3_OK = 0, V3_TRUE = 0, V3_FALSE = 1 };
enum { V3_AUDIO = 0, V3_INPUT = 0, V3_OUTPUT = 1, V3_MAIN = 0, V3_DEFAULT_ACTIVE = 1 };
enum { V3_SAMPLE_32 = 0, V3_SPEAKER_M = 1 << 19 };
enum { V3_EVENT_NOTE_ON = 0, V3_EVENT_NOTE_OFF = 1, V3_EVENT_LEGACY_MIDI_CC_OUT = 65535 };
enum { V3_PARAM_CAN_AUTOMATE = 1, V3_PARAM_READ_ONLY = 2, V3_PARAM_IS_LIST = 8, V3_PARAM_IS_HIDDEN = 16 };
enum { V3_PARAM_PROGRAM_CHANGE = 1 << 15, V3_PARAM_IS_BYPASS = 1 << 16 };
enum { V3_RESTART_PARAM_VALUES_CHANGED = 4, V3_RESTART_LATENCY_CHANGED = 8 };

static const v3_tuid v3_funknown_iid = V3_ID(0, 0, 0xC0000000, 0x46);
static const v3_tuid v3_plugin_base_iid = V3_ID(0x22888DDB, 0x156E45AE, 0x8358B348, 0x08190625);
static const v3_tuid v3_component_iid = V3_ID(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802);
static const v3_tuid v3_audio_processor_iid = V3_ID(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D);
static const v3_tuid v3_process_context_requirements_iid = V3_ID(0x2A654303, 0xEF764E3D, 0x95B5FE83, 0x730EF6D0);
static const v3_tuid v3_edit_controller_iid = V3_ID(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E);
static const v3_tuid v3_midi_mapping_iid = V3_ID(0xDF0FF9F7, 0x49B74669, 0xB63AB732, 0x7ADBF5E5);
static const v3_tuid v3_unit_information_iid = V3_ID(0x3D4BD6B5, 0x913A4FD2, 0xA886E768, 0xA5EB92C1);
static const v3_tuid v3_plugin_factory_iid = V3_ID(0x7A4D811C, 0x52114A1F, 0xAED9D2EE, 0x0B43BF9F);
static const v3_tuid v3_plugin_factory_2_iid = V3_ID(0x0007B650, 0xF24B4C0B, 0xA464EDB9, 0xF00B2ABB);
static const v3_tuid v3_plugin_factory_3_iid = V3_ID(0x4555A2AB, 0xC1234E57, 0x9B122910, 0x36878931);
static const v3_tuid v3_plugin_view_iid = V3_ID(0x5BC32507, 0xD06049EA, 0xA6151B52, 0x2B755B29);
static const v3_tuid v3_plugin_view_content_scale_iid = V3_ID(0x65ED9690, 0x8AC44525, 0x8AADEF7A, 0x72EA703F);
static const v3_tuid v3_timer_handler_iid = V3_ID(0x10BDD94F, 0x41424774, 0x821FAD8F, 0xECA72CA9);
static const v3_tuid v3_run_loop_iid = V3_ID(0x18C35366, 0x97764F1A, 0x9C5B8385, 0x7A871389);

#define V3_VIEW_PLATFORM_TYPE_HWND "HWND"
#define V3_VIEW_PLATFORM_TYPE_X11 "X11EmbedWindowID"

/* Every interface begins with these. */
#define METHODS_OF_ALL                                            \
    v3_result (*query_interface)(void *, const v3_tuid, void **); \
    uint32_t (*ref)(void *);                                      \
    uint32_t (*unref)(void *)

struct v3_funknown { METHODS_OF_ALL; };

/* What the host provides */

struct v3_bstream {
    METHODS_OF_ALL;
    v3_result (*read)(void *, void *, int32_t, int32_t *);
    v3_result (*write)(void *, void *, int32_t, int32_t *);
    void *seek, *tell;
};

struct v3_component_handler {
    METHODS_OF_ALL;
    v3_result (*begin_edit)(void *, v3_param_id);
    v3_result (*perform_edit)(void *, v3_param_id, double);
    v3_result (*end_edit)(void *, v3_param_id);
    v3_result (*restart_component)(void *, int32_t);
};

struct v3_view_rect { int32_t left, top, right, bottom; };
struct v3_plugin_frame { METHODS_OF_ALL; v3_result (*resize_view)(void *, void *, struct v3_view_rect *); };

struct v3_run_loop {
    METHODS_OF_ALL;
    void *register_event_handler, *unregister_event_handler;
    v3_result (*register_timer)(void *, void *, uint64_t);
    v3_result (*unregister_timer)(void *, void *);
};

struct v3_event_note_on { int16_t channel, pitch; float tuning, velocity; int32_t length, note_id; };
struct v3_event_note_off { int16_t channel, pitch; float velocity; int32_t note_id; float tuning; };
struct v3_event_legacy_midi_cc_out { uint8_t cc_number; int8_t channel, value, value2; };
struct v3_event_note_expression_value { uint32_t type_id; int32_t note_id; double value; };

struct v3_event {
    int32_t bus_index, sample_offset;
    double ppq_position;
    uint16_t flags, type;
    union {
        struct v3_event_note_on note_on;
        struct v3_event_note_off note_off;
        struct v3_event_legacy_midi_cc_out midi_cc_out;
        struct v3_event_note_expression_value note_exp_value; /* which aligns the union */
    };
};

struct v3_event_list {
    METHODS_OF_ALL;
    uint32_t (*get_event_count)(void *);
    v3_result (*get_event)(void *, int32_t, struct v3_event *);
    v3_result (*add_event)(void *, struct v3_event *);
};

struct v3_param_value_queue {
    METHODS_OF_ALL;
    v3_param_id (*get_param_id)(void *);
    int32_t (*get_point_count)(void *);
    v3_result (*get_point)(void *, int32_t, int32_t *, double *);
    v3_result (*add_point)(void *, int32_t, double, int32_t *);
};

struct v3_param_changes {
    METHODS_OF_ALL;
    int32_t (*get_param_count)(void *);
    struct v3_param_value_queue **(*get_param_data)(void *, int32_t);
    struct v3_param_value_queue **(*add_param_data)(void *, v3_param_id *, int32_t *);
};

struct v3_process_setup { int32_t process_mode, symbolic_sample_size, max_block_size; double sample_rate; };
struct v3_audio_bus_buffers { int32_t num_channels; uint64_t channel_silence_bitset; float **channel_buffers_32; };

struct v3_process_data {
    int32_t process_mode, symbolic_sample_size, nframes, num_input_buses, num_output_buses;
    struct v3_audio_bus_buffers *inputs, *outputs;
    struct v3_param_changes **input_params, **output_params;
    struct v3_event_list **input_events, **output_events;
    void *ctx;
};

/* What the plugin provides */

struct v3_bus_info {
    int32_t media_type, direction, channel_count;
    v3_str_128 bus_name;
    int32_t bus_type;
    uint32_t flags;
};

struct v3_component {
    METHODS_OF_ALL;
    void *initialize, *terminate, *get_controller_class_id, *set_io_mode;
    int32_t (*get_bus_count)(void *, int32_t, int32_t);
    v3_result (*get_bus_info)(void *, int32_t, int32_t, int32_t, struct v3_bus_info *);
    void *get_routing_info, *activate_bus;
    v3_result (*set_active)(void *, v3_bool);
    v3_result (*set_state)(void *, struct v3_bstream **);
    v3_result (*get_state)(void *, struct v3_bstream **);
};

struct v3_audio_processor {
    METHODS_OF_ALL;
    v3_result (*set_bus_arrangements)(void *, v3_speaker_arrangement *, int32_t, v3_speaker_arrangement *, int32_t);
    v3_result (*get_bus_arrangement)(void *, int32_t, int32_t, v3_speaker_arrangement *);
    v3_result (*can_process_sample_size)(void *, int32_t);
    uint32_t (*get_latency_samples)(void *);
    v3_result (*setup_processing)(void *, struct v3_process_setup *);
    v3_result (*set_processing)(void *, v3_bool);
    v3_result (*process)(void *, struct v3_process_data *);
    uint32_t (*get_tail_samples)(void *);
};

struct v3_process_context_requirements { METHODS_OF_ALL; void *get_process_context_requirements; };

struct v3_param_info {
    v3_param_id param_id;
    v3_str_128 title, short_title, units;
    int32_t step_count;
    double default_normalised_value;
    int32_t unit_id, flags;
};

struct v3_edit_controller {
    METHODS_OF_ALL;
    void *initialize;
    v3_result (*terminate)(void *);
    void *set_component_state, *set_state, *get_state;
    int32_t (*get_parameter_count)(void *);
    v3_result (*get_parameter_info)(void *, int32_t, struct v3_param_info *);
    v3_result (*get_parameter_string_for_value)(void *, v3_param_id, double, v3_str_128);
    v3_result (*get_parameter_value_for_string)(void *, v3_param_id, int16_t *, double *);
    double (*normalised_parameter_to_plain)(void *, v3_param_id, double);
    double (*plain_parameter_to_normalised)(void *, v3_param_id, double);
    double (*get_parameter_normalised)(void *, v3_param_id);
    v3_result (*set_parameter_normalised)(void *, v3_param_id, double);
    v3_result (*set_component_handler)(void *, struct v3_component_handler **);
    void *(*create_view)(void *, const char *);
};

struct v3_plugin_view {
    METHODS_OF_ALL;
    v3_result (*is_platform_type_supported)(void *, const char *);
    v3_result (*attached)(void *, void *, const char *);
    v3_result (*removed)(void *);
    void *on_wheel, *on_key_down, *on_key_up;
    v3_result (*get_size)(void *, struct v3_view_rect *);
    v3_result (*on_size)(void *, struct v3_view_rect *);
    void *on_focus;
    v3_result (*set_frame)(void *, struct v3_plugin_frame **);
    void *can_resize;
    v3_result (*check_size_constraint)(void *, struct v3_view_rect *);
};

struct v3_plugin_view_content_scale { METHODS_OF_ALL; v3_result (*set_content_scale_factor)(void *, float); };
struct v3_timer_handler { METHODS_OF_ALL; void (*on_timer)(void *); };

struct v3_midi_mapping {
    METHODS_OF_ALL;
    v3_result (*get_midi_controller_assignment)(void *, int32_t, int16_t, int16_t, v3_param_id *);
};

struct v3_unit_info { int32_t id, parent_unit_id; v3_str_128 name; int32_t program_list_id; };
struct v3_program_list_info { int32_t id; v3_str_128 name; int32_t programCount; };

struct v3_unit_information {
    METHODS_OF_ALL;
    int32_t (*get_unit_count)(void *);
    v3_result (*get_unit_info)(void *, int32_t, struct v3_unit_info *);
    int32_t (*get_program_list_count)(void *);
    v3_result (*get_program_list_info)(void *, int32_t, struct v3_program_list_info *);
    v3_result (*get_program_name)(void *, int32_t, int32_t, v3_str_128);
    void *get_program_info, *has_program_pitch_names, *get_program_pitch_name, *get_selected_unit, *select_unit;
    v3_result (*get_unit_by_bus)(void *, int32_t, int32_t, int32_t, int32_t, int32_t *);
    void *set_unit_program_data;
};

struct v3_factory_info { char vendor[64], url[256], email[128]; int32_t flags; };
struct v3_class_info { v3_tuid class_id; int32_t cardinality; char category[32], name[64]; };

struct v3_class_info_2 {
    v3_tuid class_id;
    int32_t cardinality;
    char category[32], name[64];
    uint32_t class_flags;
    char sub_categories[128], vendor[64], version[64], sdk_version[64];
};

struct v3_class_info_3 {
    v3_tuid class_id;
    int32_t cardinality;
    char category[32];
    int16_t name[64];
    uint32_t class_flags;
    char sub_categories[128];
    int16_t vendor[64], version[64], sdk_version[64];
};

struct v3_plugin_factory_3 {
    METHODS_OF_ALL;
    v3_result (*get_factory_info)(void *, struct v3_factory_info *);
    void *num_classes;
    v3_result (*get_class_info)(void *, int32_t, struct v3_class_info *);
    v3_result (*create_instance)(void *, const v3_tuid, const v3_tuid, void **);
    v3_result (*get_class_info_2)(void *, int32_t, struct v3_class_info_2 *);
    v3_result (*get_class_info_utf16)(void *, int32_t, struct v3_class_info_3 *);
    void *set_host_context;
};
