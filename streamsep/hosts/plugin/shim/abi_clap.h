/* The little of CLAP's binary interface that the shim uses, under the specification's names.
 * tests/hosts/plugin/test_abi.py holds it against the real headers. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define CLAP_VERSION_INIT {1, 1, 1}
#define CLAP_INVALID_ID UINT32_MAX
#define CLAP_PLUGIN_FACTORY_ID "clap.plugin-factory"
#define CLAP_EXT_AUDIO_PORTS "clap.audio-ports"
#define CLAP_EXT_GUI "clap.gui"
#define CLAP_EXT_LATENCY "clap.latency"
#define CLAP_EXT_NOTE_PORTS "clap.note-ports"
#define CLAP_EXT_PARAMS "clap.params"
#define CLAP_EXT_STATE "clap.state"
#define CLAP_EXT_TIMER_SUPPORT "clap.timer-support"
#define CLAP_WINDOW_API_WIN32 "win32"
#define CLAP_WINDOW_API_X11 "x11"
#define CLAP_PORT_MONO "mono"
#define CLAP_PORT_STEREO "stereo"

typedef uint32_t clap_id;
typedef int32_t clap_process_status;
enum { CLAP_PROCESS_CONTINUE = 1, CLAP_AUDIO_PORT_IS_MAIN = 1, CLAP_PARAM_RESCAN_VALUES = 1 };
enum { CLAP_NOTE_DIALECT_CLAP = 1, CLAP_NOTE_DIALECT_MIDI = 2, CLAP_NOTE_DIALECT_MIDI_MPE = 4 };
enum { CLAP_PARAM_IS_STEPPED = 1, CLAP_PARAM_IS_READONLY = 8, CLAP_PARAM_IS_BYPASS = 16 };
enum { CLAP_PARAM_IS_AUTOMATABLE = 32, CLAP_CORE_EVENT_SPACE_ID = 0, CLAP_EVENT_DONT_RECORD = 2 };
enum { CLAP_EVENT_NOTE_ON = 0, CLAP_EVENT_NOTE_CHOKE = 2, CLAP_EVENT_PARAM_VALUE = 5, CLAP_EVENT_MIDI = 10 };
enum { CLAP_EVENT_PARAM_GESTURE_BEGIN = 7, CLAP_EVENT_PARAM_GESTURE_END = 8 };
#define CLAP_PARAM_IS_ENUM (1 << 16) /* of CLAP 1.2, which is newer than the headers of the test */

typedef struct { uint32_t major, minor, revision; } clap_version_t;

/* Events and blocks */

typedef struct { uint32_t size, time; uint16_t space_id, type; uint32_t flags; } clap_event_header_t;
typedef struct { clap_event_header_t header; uint16_t port_index; uint8_t data[3]; } clap_event_midi_t;
typedef struct { clap_event_header_t header; clap_id param_id; } clap_event_param_gesture_t;

typedef struct {
    clap_event_header_t header;
    int32_t note_id;
    int16_t port_index, channel, key;
    double velocity;
} clap_event_note_t;

typedef struct {
    clap_event_header_t header;
    clap_id param_id;
    void *cookie;
    int32_t note_id;
    int16_t port_index, channel, key;
    double value;
} clap_event_param_value_t;

typedef struct {
    void *ctx;
    uint32_t (*size)(const void *);
    const clap_event_header_t *(*get)(const void *, uint32_t);
} clap_input_events_t;

typedef struct { void *ctx; bool (*try_push)(const void *, const clap_event_header_t *); } clap_output_events_t;
typedef struct { void *ctx; int64_t (*read)(const void *, void *, uint64_t); } clap_istream_t;
typedef struct { void *ctx; int64_t (*write)(const void *, const void *, uint64_t); } clap_ostream_t;

typedef struct {
    float **data32;
    double **data64;
    uint32_t channel_count, latency;
    uint64_t constant_mask;
} clap_audio_buffer_t;

typedef struct {
    int64_t steady_time;
    uint32_t frames_count;
    const void *transport;
    const clap_audio_buffer_t *audio_inputs;
    clap_audio_buffer_t *audio_outputs;
    uint32_t audio_inputs_count, audio_outputs_count;
    const clap_input_events_t *in_events;
    const clap_output_events_t *out_events;
} clap_process_t;

/* The host */

typedef struct {
    clap_version_t clap_version;
    void *host_data;
    const char *name, *vendor, *url, *version;
    const void *(*get_extension)(const void *, const char *);
    void (*request_restart)(const void *);
    void *request_process, *request_callback;
} clap_host_t;

typedef struct {
    void (*rescan)(const clap_host_t *, uint32_t);
    void *clear;
    void (*request_flush)(const clap_host_t *);
} clap_host_params_t;

typedef struct {
    void *resize_hints_changed;
    bool (*request_resize)(const clap_host_t *, uint32_t, uint32_t);
    void *request_show, *request_hide, *closed;
} clap_host_gui_t;

typedef struct {
    bool (*register_timer)(const clap_host_t *, uint32_t, clap_id *);
    bool (*unregister_timer)(const clap_host_t *, clap_id);
} clap_host_timer_support_t;

typedef struct { void (*changed)(const clap_host_t *); } clap_host_latency_t;

/* The plugin */

typedef struct {
    clap_version_t clap_version;
    const char *id, *name, *vendor, *url, *manual_url, *support_url, *version, *description;
    const char **features;
} clap_plugin_descriptor_t;

typedef const struct clap_plugin *Clap;

typedef struct clap_plugin {
    const clap_plugin_descriptor_t *desc;
    void *plugin_data;
    bool (*init)(Clap);
    void (*destroy)(Clap);
    bool (*activate)(Clap, double, uint32_t, uint32_t);
    void (*deactivate)(Clap);
    bool (*start_processing)(Clap);
    void (*stop_processing)(Clap);
    void (*reset)(Clap);
    clap_process_status (*process)(Clap, const clap_process_t *);
    const void *(*get_extension)(Clap, const char *);
    void (*on_main_thread)(Clap);
} clap_plugin_t;

typedef struct {
    clap_id id;
    char name[256];
    uint32_t flags, channel_count;
    const char *port_type;
    clap_id in_place_pair;
} clap_audio_port_info_t;

typedef struct { clap_id id; uint32_t supported_dialects, preferred_dialect; char name[256]; } clap_note_port_info_t;

typedef struct {
    clap_id id;
    uint32_t flags;
    void *cookie;
    char name[256], module[1024];
    double min_value, max_value, default_value;
} clap_param_info_t;

typedef struct {
    uint32_t (*count)(Clap, bool);
    bool (*get)(Clap, uint32_t, bool, clap_audio_port_info_t *);
} clap_plugin_audio_ports_t;

typedef struct {
    uint32_t (*count)(Clap, bool);
    bool (*get)(Clap, uint32_t, bool, clap_note_port_info_t *);
} clap_plugin_note_ports_t;

typedef struct {
    uint32_t (*count)(Clap);
    bool (*get_info)(Clap, uint32_t, clap_param_info_t *);
    bool (*get_value)(Clap, clap_id, double *);
    bool (*value_to_text)(Clap, clap_id, double, char *, uint32_t);
    bool (*text_to_value)(Clap, clap_id, const char *, double *);
    void (*flush)(Clap, const clap_input_events_t *, const clap_output_events_t *);
} clap_plugin_params_t;

typedef struct {
    bool (*save)(Clap, const clap_ostream_t *);
    bool (*load)(Clap, const clap_istream_t *);
} clap_plugin_state_t;

typedef struct { uint32_t (*get)(Clap); } clap_plugin_latency_t;
typedef struct { void (*on_timer)(Clap, clap_id); } clap_plugin_timer_support_t;
typedef struct { const char *api; void *ptr; } clap_window_t;

typedef struct {
    bool can_resize_horizontally, can_resize_vertically, preserve_aspect_ratio;
    uint32_t aspect_ratio_width, aspect_ratio_height;
} clap_gui_resize_hints_t;

typedef struct {
    bool (*is_api_supported)(Clap, const char *, bool);
    bool (*get_preferred_api)(Clap, const char **, bool *);
    bool (*create)(Clap, const char *, bool);
    void (*destroy)(Clap);
    bool (*set_scale)(Clap, double);
    bool (*get_size)(Clap, uint32_t *, uint32_t *);
    bool (*can_resize)(Clap);
    bool (*get_resize_hints)(Clap, clap_gui_resize_hints_t *);
    bool (*adjust_size)(Clap, uint32_t *, uint32_t *);
    bool (*set_size)(Clap, uint32_t, uint32_t);
    bool (*set_parent)(Clap, const clap_window_t *);
    bool (*set_transient)(Clap, const clap_window_t *);
    void (*suggest_title)(Clap, const char *);
    bool (*show)(Clap);
    bool (*hide)(Clap);
} clap_plugin_gui_t;

typedef struct clap_plugin_factory {
    uint32_t (*get_plugin_count)(const struct clap_plugin_factory *);
    const clap_plugin_descriptor_t *(*get_plugin_descriptor)(const struct clap_plugin_factory *, uint32_t);
    Clap (*create_plugin)(const struct clap_plugin_factory *, const clap_host_t *, const char *);
} clap_plugin_factory_t;

typedef struct {
    clap_version_t clap_version;
    bool (*init)(const char *);
    void (*deinit)(void);
    const void *(*get_factory)(const char *);
} clap_plugin_entry_t;
