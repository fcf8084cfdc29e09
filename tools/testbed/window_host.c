/* A host for Windows that only shows a plugin's window, at the top left of the screen.
 *
 *     window_host lv2|vst3|clap LIBRARY
 *
 * It prints "open", and then each step of a gesture: begin, change or end, and the knob's number,
 * which in LV2 is its port. A right click closes it. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

#include "abi_clap.h"
#include "abi_lv2.h"
#include "abi_vst3.h"

#define FIND(name) (void *)GetProcAddress(library, name)
#define NEED(what) ((what) ? (void)0 : (fprintf(stderr, "failed: %s\n", #what), exit(1)))

static HMODULE library;
static HWND frame;

static int say(const char *step, uint32_t knob, double value) {
    printf("%s %u %g\n", step, knob, value);
    return fflush(stdout);
}

/* Handle one message, and return whether to go on. */
static bool stays_open(void) {
    static int messages;
    MSG message;
    if (!messages++) say("open", 0, 0);
    if (GetMessageW(&message, NULL, 0, 0) <= 0 || message.message == WM_RBUTTONUP) return false;
    DispatchMessageW(&message);
    return true;
}

static void lv2_write(void *host, uint32_t port, uint32_t size, uint32_t format, const void *value) {
    say("change", port, *(const float *)value);
}

static void lv2_touch(void *host, uint32_t port, bool grabbed) { say(grabbed ? "begin" : "end", port, 0); }

static void show_lv2(void) {
    const LV2UI_Descriptor *(*describe)(uint32_t) = FIND("lv2ui_descriptor");
    NEED(describe);
    LV2_Feature parent = {LV2_UI__parent, frame}, touch = {LV2_UI__touch, &(LV2UI_Touch){NULL, lv2_touch}};
    LV2UI_Widget widget;
    const LV2UI_Descriptor *ui = describe(0);
    LV2UI_Handle handle = ui->instantiate(ui, "", "", lv2_write, NULL, &widget, (const LV2_Feature *[]){&parent, &touch, NULL});
    NEED(handle && GetParent(widget) == frame);
    while (stays_open()) continue;
    ui->cleanup(handle);
}

static const void *no_extension(const void *host, const char *id) { return NULL; }

static bool clap_push(const void *list, const clap_event_header_t *head) {
    const clap_event_param_value_t *event = (const void *)head;
    if (head->type == CLAP_EVENT_PARAM_VALUE) return !say("change", event->param_id, event->value);
    return !say(head->type == CLAP_EVENT_PARAM_GESTURE_BEGIN ? "begin" : "end", event->param_id, 0);
}

static void show_clap(void) {
    const clap_plugin_entry_t *entry = FIND("clap_entry");
    NEED(entry && entry->init(""));
    const clap_plugin_factory_t *factory = entry->get_factory(CLAP_PLUGIN_FACTORY_ID);
    clap_host_t host = {CLAP_VERSION_INIT, .get_extension = no_extension};
    Clap plugin = factory->create_plugin(factory, &host, factory->get_plugin_descriptor(factory, 0)->id);
    NEED(plugin && plugin->init(plugin));
    const clap_plugin_gui_t *gui = plugin->get_extension(plugin, CLAP_EXT_GUI);
    const clap_plugin_params_t *params = plugin->get_extension(plugin, CLAP_EXT_PARAMS);
    NEED(gui && gui->create(plugin, CLAP_WINDOW_API_WIN32, false));
    NEED(gui->set_parent(plugin, &(clap_window_t){CLAP_WINDOW_API_WIN32, frame}) && gui->show(plugin));
    while (stays_open()) params->flush(plugin, NULL, &(clap_output_events_t){NULL, clap_push});
    gui->destroy(plugin);
    plugin->destroy(plugin);
}

static uint32_t one(void *self) { return 1; }
static v3_result vst3_begin(void *self, v3_param_id id) { return say("begin", id, 0); }
static v3_result vst3_change(void *self, v3_param_id id, double share) { return say("change", id, share); }
static v3_result vst3_end(void *self, v3_param_id id) { return say("end", id, 0); }

static void show_vst3(void) {
    struct v3_plugin_factory_3 **(*get_factory)(void) = FIND("GetPluginFactory"), **factory;
    struct v3_class_info info;
    struct v3_edit_controller **controller;
    struct v3_component_handler *handler = &(struct v3_component_handler){NULL, one, one, vst3_begin, vst3_change, vst3_end};
    NEED(get_factory && (factory = get_factory()) && !(*factory)->get_class_info(factory, 0, &info));
    NEED(!(*factory)->create_instance(factory, info.class_id, v3_edit_controller_iid, (void **)&controller));
    NEED(!(*controller)->set_component_handler(controller, &handler));
    struct v3_plugin_view **view = (*controller)->create_view(controller, "editor");
    NEED(view && !(*view)->attached(view, frame, V3_VIEW_PLATFORM_TYPE_HWND));
    while (stays_open()) continue;
    NEED(!(*view)->removed(view) && !(*view)->unref(view) && !(*controller)->unref(controller));
}

int main(int count, char **words) {
    NEED(count == 3 && (library = LoadLibraryA(words[2])));
    RegisterClassW(&(WNDCLASSW){.lpfnWndProc = DefWindowProcW, .lpszClassName = L"frame"});
    frame = CreateWindowW(L"frame", L"", WS_POPUP | WS_VISIBLE | WS_CLIPCHILDREN, 0, 0, 1300, 800, NULL, NULL, NULL, NULL);
    NEED(frame);
    (!strcmp(words[1], "lv2") ? show_lv2 : !strcmp(words[1], "clap") ? show_clap : show_vst3)();
    NEED(!GetWindow(frame, GW_CHILD) && FreeLibrary(library));
    return 0;
}
