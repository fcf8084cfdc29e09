/* The window on Windows. The host's message loop brings its events and its timer. */
#define WIN32_LEAN_AND_MEAN
#include <stdlib.h>
#include <windows.h>
#include <windowsx.h>

#include "screen.h"

#define CLASS_NAME L"streamsep" /* a class belongs to the library that registers it */
#define USUAL_DPI 96.0

struct Screen {
    Window *window;
    HWND handle;
    int wheel; /* what is left of a notch, since a touchpad sends less at a time */
};

extern IMAGE_DOS_HEADER __ImageBase;
#define THIS_LIBRARY ((HINSTANCE)&__ImageBase)

bool screen_measure(Window *window) {
    HDC desktop = GetDC(NULL);
    window->density = desktop ? GetDeviceCaps(desktop, LOGPIXELSX) / USUAL_DPI : 1;
    if (desktop) ReleaseDC(NULL, desktop);
    window->screen_width = GetSystemMetrics(SM_CXVIRTUALSCREEN);
    window->screen_height = GetSystemMetrics(SM_CYVIRTUALSCREEN);
    return window->screen_width && window->screen_height;
}

static void scroll(Screen *screen, WPARAM keys, LPARAM place, bool fine) {
    Window *window = screen->window;
    POINT at = {GET_X_LPARAM(place), GET_Y_LPARAM(place)};
    ScreenToClient(screen->handle, &at);
    screen->wheel += GET_WHEEL_DELTA_WPARAM(keys);
    int notches = screen->wheel / WHEEL_DELTA;
    screen->wheel %= WHEEL_DELTA;
    for (int i = 0; i < abs(notches); i++)
        window_hear(window, notches > 0 ? EVENT_WHEEL_UP : EVENT_WHEEL_DOWN, at.x, at.y, fine);
}

static LRESULT CALLBACK receive(HWND handle, UINT message, WPARAM keys, LPARAM place) {
    Screen *screen = (Screen *)GetWindowLongPtrW(handle, GWLP_USERDATA);
    if (!screen) return DefWindowProcW(handle, message, keys, place);
    Window *window = screen->window;
    int x = GET_X_LPARAM(place), y = GET_Y_LPARAM(place);
    bool fine = keys & (MK_SHIFT | MK_CONTROL);
    PAINTSTRUCT paint;
    switch (message) {
    case WM_TIMER:
        window_idle(window);
        return 0;
    case WM_PAINT:
        BeginPaint(handle, &paint);
        EndPaint(handle, &paint);
        RECT part = paint.rcPaint;
        window_expose(window, part.left, part.top, part.right - part.left, part.bottom - part.top);
        return 0;
    case WM_SIZE: /* an LV2 host resizes the window itself */
        window_resize(window, LOWORD(place), HIWORD(place));
        return 0;
    case WM_MOUSEMOVE:
        TrackMouseEvent(&(TRACKMOUSEEVENT){sizeof(TRACKMOUSEEVENT), TME_LEAVE, handle, 0});
        window_hear(window, EVENT_MOVE, x, y, fine);
        return 0;
    case WM_MOUSELEAVE:
        window_hear(window, EVENT_LEAVE, 0, 0, false);
        return 0;
    case WM_LBUTTONDOWN:
        SetCapture(handle);
        window_hear(window, EVENT_PRESS, x, y, fine);
        return 0;
    case WM_LBUTTONUP:
        ReleaseCapture();
        return 0;
    case WM_CAPTURECHANGED: /* by that, or by the host */
        window_hear(window, EVENT_RELEASE, 0, 0, false);
        window_hear(window, EVENT_LEAVE, 0, 0, false); /* a drag may have ended outside */
        return 0;
    case WM_MOUSEWHEEL:
        scroll(screen, keys, place, fine);
        return 0;
    case WM_NCDESTROY: /* the host has destroyed the parent */
        screen->handle = NULL;
    }
    return DefWindowProcW(handle, message, keys, place);
}

Screen *screen_open(Window *window, uintptr_t parent) {
    Screen *screen = calloc(1, sizeof *screen);
    if (!screen) return NULL;
    RegisterClassW(&(WNDCLASSW){.lpfnWndProc = receive, .hInstance = THIS_LIBRARY,
                                .hCursor = LoadCursor(NULL, IDC_ARROW), .lpszClassName = CLASS_NAME});
    screen->window = window;
    screen->handle = CreateWindowExW(0, CLASS_NAME, CLASS_NAME, (parent ? WS_CHILD : WS_POPUP) | WS_VISIBLE, 0, 0,
                                     window->width, window->height, (HWND)parent, NULL, THIS_LIBRARY, NULL);
    if (!screen->handle) return screen_close(screen), NULL;
    SetWindowLongPtrW(screen->handle, GWLP_USERDATA, (LONG_PTR)screen);
    SetTimer(screen->handle, 1, FRAME_MS, NULL);
    return screen;
}

uintptr_t screen_handle(const Screen *screen) { return (uintptr_t)screen->handle; }

void screen_resize(Screen *screen) {
    SetWindowPos(screen->handle, NULL, 0, 0, screen->window->width, screen->window->height,
                 SWP_NOMOVE | SWP_NOZORDER | SWP_NOACTIVATE);
}

void screen_poll(Screen *screen) {}

void screen_show(Screen *screen, int x, int y, int width, int height) {
    const Window *window = screen->window;
    /* These rows alone, from the top down. */
    BITMAPINFO rows = {.bmiHeader = {.biSize = sizeof rows.bmiHeader, .biWidth = window->width,
                                     .biHeight = -height, .biPlanes = 1, .biBitCount = 32}};
    HDC surface = screen->handle ? GetDC(screen->handle) : NULL;
    if (!surface) return;
    SetDIBitsToDevice(surface, x, y, width, height, x, 0, 0, height, window->pixels + 4 * y * window->width,
                      &rows, DIB_RGB_COLORS);
    ReleaseDC(screen->handle, surface);
}

void screen_close(Screen *screen) {
    if (screen->handle) {
        SetWindowLongPtrW(screen->handle, GWLP_USERDATA, 0);
        DestroyWindow(screen->handle);
    }
    UnregisterClassW(CLASS_NAME, THIS_LIBRARY); /* which fails while another instance has a window */
    free(screen);
}

int64_t screen_now_ms(void) { return GetTickCount64(); }
