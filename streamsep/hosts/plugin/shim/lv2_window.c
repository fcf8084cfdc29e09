/* The window as an LV2 UI. It knows the plugin by its ports, so it may be in another process.
 * Only its tuner needs the instance, which begins with its engine. */
#include <stdlib.h>
#include <string.h>

#include "abi_lv2.h"
#include "window.h"

typedef struct {
    Window window;
    double values[KNOBS];
    LV2UI_Write_Function write;
    LV2UI_Controller controller;
    const LV2UI_Touch *touch;
    const LV2UI_Resize *resize;
} Ui;

/* The port of `bypass` is `enabled`. */
static float through_port(uint32_t knob, float value) { return knob == BYPASS_KNOB ? value <= 0 : value; }

static double read_knob(void *host, uint32_t knob) { return ((Ui *)host)->values[knob]; }

static void edit(void *host, int phase, uint32_t knob, double value) {
    Ui *ui = host;
    int32_t port = knobs[knob].port;
    if (phase == GESTURE_CHANGE) {
        ui->values[knob] = value;
        if (port >= 0) ui->write(ui->controller, port, sizeof(float), 0, &(float){through_port(knob, value)});
    } else if (port >= 0 && ui->touch) {
        ui->touch->touch(ui->touch->handle, port, phase == GESTURE_BEGIN);
    }
}

static bool ask_for_room(void *host, uint32_t width, uint32_t height) {
    const LV2UI_Resize *resize = ((Ui *)host)->resize;
    return !resize || !resize->ui_resize(resize->handle, width, height);
}

static void *find_feature(const LV2_Feature *const *features, const char *uri) {
    for (; features && *features; features++)
        if (!strcmp((*features)->URI, uri)) return (*features)->data;
    return NULL;
}

static void take_density(Window *window, const LV2_Feature *const *features) {
    const LV2_URID_Map *map = find_feature(features, LV2_URID__map);
    const LV2_Options_Option *option = find_feature(features, LV2_OPTIONS__options);
    for (; map && option && option->key; option++)
        if (option->key == map->map(map->handle, LV2_UI__scaleFactor) &&
            option->type == map->map(map->handle, LV2_ATOM__Float))
            window_set_density(window, *(const float *)option->value);
}

static LV2UI_Handle instantiate(const LV2UI_Descriptor *descriptor, const char *plugin, const char *path,
                                LV2UI_Write_Function write, LV2UI_Controller controller, LV2UI_Widget *widget,
                                const LV2_Feature *const *features) {
    Ui *ui = calloc(1, sizeof *ui);
    if (!ui) return NULL;
    ui->write = write, ui->controller = controller;
    ui->touch = find_feature(features, LV2_UI__touch), ui->resize = find_feature(features, LV2_UI__resize);
    for (int knob = 0; knob < KNOBS; knob++) ui->values[knob] = knobs[knob].initial;
    Owner owner = {ui, find_feature(features, LV2_INSTANCE_ACCESS_URI), read_knob, edit, ask_for_room, false};
    if (!window_prepare(&ui->window, owner)) return free(ui), NULL;
    take_density(&ui->window, features);
    if (!window_open(&ui->window, (uintptr_t)find_feature(features, LV2_UI__parent))) return free(ui), NULL;
    *widget = (LV2UI_Widget)window_handle(&ui->window);
    ask_for_room(ui, ui->window.width, ui->window.height);
    return ui;
}

static void cleanup(LV2UI_Handle handle) {
    window_close(&((Ui *)handle)->window);
    free(handle);
}

static void port_event(LV2UI_Handle handle, uint32_t port, uint32_t size, uint32_t format, const void *value) {
    for (int knob = 0; !format && size == sizeof(float) && knob < KNOBS; knob++)
        if (knobs[knob].port == (int64_t)port)
            ((Ui *)handle)->values[knob] = through_port(knob, *(const float *)value);
}

static int idle(LV2UI_Handle handle) {
    window_idle(&((Ui *)handle)->window);
    return 0;
}

static const void *extension_data(const char *uri) {
    static const LV2UI_Idle_Interface idler = {idle};
    return strcmp(uri, LV2_UI__idleInterface) ? NULL : &idler;
}

EXPORT const LV2UI_Descriptor *lv2ui_descriptor(uint32_t index) {
    static const LV2UI_Descriptor descriptor = {"urn:streamsep:" DIGEST "#window", instantiate, cleanup,
                                                port_event, extension_data};
    return index ? NULL : &descriptor;
}
