/* The little of LV2's binary interface that the shim uses, under the specification's names.
 * tests/hosts/plugin/test_abi.py holds it against the real headers. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LV2_ATOM__Chunk "http://lv2plug.in/ns/ext/atom#Chunk"
#define LV2_ATOM__Float "http://lv2plug.in/ns/ext/atom#Float"
#define LV2_ATOM__Sequence "http://lv2plug.in/ns/ext/atom#Sequence"
#define LV2_INSTANCE_ACCESS_URI "http://lv2plug.in/ns/ext/instance-access"
#define LV2_MIDI__MidiEvent "http://lv2plug.in/ns/ext/midi#MidiEvent"
#define LV2_OPTIONS__options "http://lv2plug.in/ns/ext/options#options"
#define LV2_STATE__interface "http://lv2plug.in/ns/ext/state#interface"
#define LV2_UI__idleInterface "http://lv2plug.in/ns/extensions/ui#idleInterface"
#define LV2_UI__parent "http://lv2plug.in/ns/extensions/ui#parent"
#define LV2_UI__resize "http://lv2plug.in/ns/extensions/ui#resize"
#define LV2_UI__scaleFactor "http://lv2plug.in/ns/extensions/ui#scaleFactor"
#define LV2_UI__touch "http://lv2plug.in/ns/extensions/ui#touch"
#define LV2_URID__map "http://lv2plug.in/ns/ext/urid#map"

typedef void *LV2_Handle, *LV2_State_Handle;
typedef uint32_t LV2_URID, LV2_State_Status;
enum { LV2_STATE_SUCCESS, LV2_STATE_ERR_UNKNOWN };
enum { LV2_STATE_IS_POD = 1, LV2_STATE_IS_PORTABLE = 2 };

typedef struct { const char *URI; void *data; } LV2_Feature;
typedef struct { void *handle; LV2_URID (*map)(void *, const char *); } LV2_URID_Map;
typedef struct { uint32_t size, type; } LV2_Atom;
typedef struct { uint32_t unit, pad; } LV2_Atom_Sequence_Body;
typedef struct { LV2_Atom atom; LV2_Atom_Sequence_Body body; } LV2_Atom_Sequence;
typedef struct { int64_t frames; } EventTime;
typedef struct { EventTime time; LV2_Atom body; } LV2_Atom_Event;

typedef struct LV2_Descriptor {
    const char *URI;
    LV2_Handle (*instantiate)(const struct LV2_Descriptor *, double, const char *, const LV2_Feature *const *);
    void (*connect_port)(LV2_Handle, uint32_t, void *);
    void (*activate)(LV2_Handle);
    void (*run)(LV2_Handle, uint32_t);
    void (*deactivate)(LV2_Handle);
    void (*cleanup)(LV2_Handle);
    const void *(*extension_data)(const char *);
} LV2_Descriptor;

typedef LV2_State_Status (*LV2_State_Store_Function)(void *, LV2_URID, const void *, size_t, LV2_URID, uint32_t);
typedef const void *(*LV2_State_Retrieve_Function)(void *, LV2_URID, size_t *, LV2_URID *, uint32_t *);

typedef struct {
    LV2_State_Status (*save)(LV2_Handle, LV2_State_Store_Function, void *, uint32_t, const LV2_Feature *const *);
    LV2_State_Status (*restore)(LV2_Handle, LV2_State_Retrieve_Function, void *, uint32_t,
                                const LV2_Feature *const *);
} LV2_State_Interface;

/* The window */

typedef void *LV2UI_Handle, *LV2UI_Controller, *LV2UI_Widget;
typedef void (*LV2UI_Write_Function)(LV2UI_Controller, uint32_t, uint32_t, uint32_t, const void *);
typedef struct { uint32_t context, subject; LV2_URID key; uint32_t size; LV2_URID type; const void *value; } LV2_Options_Option;
typedef struct { void *handle; int (*ui_resize)(void *, int, int); } LV2UI_Resize;
typedef struct { void *handle; void (*touch)(void *, uint32_t, bool); } LV2UI_Touch;
typedef struct { int (*idle)(LV2UI_Handle); } LV2UI_Idle_Interface;

typedef struct LV2UI_Descriptor {
    const char *URI;
    LV2UI_Handle (*instantiate)(const struct LV2UI_Descriptor *, const char *, const char *, LV2UI_Write_Function,
                                LV2UI_Controller, LV2UI_Widget *, const LV2_Feature *const *);
    void (*cleanup)(LV2UI_Handle);
    void (*port_event)(LV2UI_Handle, uint32_t, uint32_t, uint32_t, const void *);
    const void *(*extension_data)(const char *);
} LV2UI_Descriptor;
