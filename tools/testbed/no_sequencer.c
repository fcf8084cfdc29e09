/* An ALSA sequencer with no clients, to be preloaded into a DAW that will not start without one.
 * A machine with no sound card has none. */
#define GIVES(result, name) \
    int snd_seq_##name() { return result; }

int snd_seq_open(void **handle) {
    static char nothing;
    *handle = &nothing;
    return 0;
}

GIVES(128, client_id)
GIVES(-1, event_input) GIVES(-1, get_any_client_info) GIVES(-1, get_any_port_info)
GIVES(-1, query_next_client) GIVES(-1, query_next_port) GIVES(-1, query_port_subscribers)
GIVES(0, alloc_queue) GIVES(0, close) GIVES(0, control_queue) GIVES(0, create_simple_port)
GIVES(0, delete_simple_port) GIVES(0, drain_output) GIVES(0, drop_input) GIVES(0, drop_output)
GIVES(0, event_input_pending) GIVES(0, event_output) GIVES(0, event_output_direct)
GIVES(0, free_queue) GIVES(0, get_port_info) GIVES(0, get_queue_status) GIVES(0, get_queue_tempo)
GIVES(0, poll_descriptors) GIVES(0, poll_descriptors_count) GIVES(0, remove_events)
GIVES(0, set_client_name) GIVES(0, set_port_info) GIVES(0, set_queue_tempo)
GIVES(0, set_queue_timer) GIVES(0, subscribe_port) GIVES(0, unsubscribe_port)
