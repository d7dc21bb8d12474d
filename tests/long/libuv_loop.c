// libuv's timers, wake-ups, thread pool, signals, pipes, socket pairs and files, on one loop.
#define _GNU_SOURCE
#include <assert.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <uv.h>

enum { jobs = 16, stream_size = 300000 };

static uv_loop_t* loop;
static int ticks, handed_over, woken_with, caught;
static long squares;
static char payload[stream_size];

static void on_tick(uv_timer_t* timer) {
    if (++ticks < 5) return;
    uv_close((uv_handle_t*)timer, NULL);
    kill(getpid(), SIGUSR1);
}

static void on_signal(uv_signal_t* handle, int number) {
    caught = number;
    uv_close((uv_handle_t*)handle, NULL);
}

static void wake(void* async) {
    handed_over = 42;
    uv_async_send(async);
}

static void on_wake(uv_async_t* async) {
    woken_with = handed_over;
    uv_close((uv_handle_t*)async, NULL);
}

static void square(uv_work_t* job) {
    job->data = (void*)((long)job->data * (long)job->data);
}

static void on_squared(uv_work_t* job, int status) {
    squares += status == 0 ? (long)job->data : -1;
}

struct stream {
    uv_pipe_t reader, writer;
    uv_write_t request;
    size_t received;
    char buffer[4096];
};

static void lend_buffer(uv_handle_t* reader, size_t wanted, uv_buf_t* buffer) {
    struct stream* stream = (struct stream*)reader;
    *buffer = uv_buf_init(stream->buffer, sizeof stream->buffer);
}

static void on_read(uv_stream_t* reader, ssize_t count, const uv_buf_t* buffer) {
    struct stream* stream = (struct stream*)reader;
    if (count == UV_EOF) return uv_close((uv_handle_t*)reader, NULL);
    assert(count >= 0 && memcmp(buffer->base, payload + stream->received, count) == 0);
    stream->received += count;
}

static void on_written(uv_write_t* request, int status) {
    assert(status == 0);
    uv_close((uv_handle_t*)request->handle, NULL);
}

static void start_stream(struct stream* stream, const int ends[2]) {
    const uv_buf_t all = uv_buf_init(payload, sizeof payload);
    uv_pipe_init(loop, &stream->reader, 0);
    uv_pipe_init(loop, &stream->writer, 0);
    assert(uv_pipe_open(&stream->reader, ends[0]) == 0);
    assert(uv_pipe_open(&stream->writer, ends[1]) == 0);
    uv_read_start((uv_stream_t*)&stream->reader, lend_buffer, on_read);
    uv_write(&stream->request, (uv_stream_t*)&stream->writer, &all, 1, on_written);
}

static void on_copied(uv_fs_t* request) {
    uv_fs_t status;
    assert(request->result == 0 && uv_fs_stat(loop, &status, "copy", NULL) == 0);
    printf("copied %d\n", (int)status.statbuf.st_size);
}

int main(void) {
    static struct stream by_pipe, by_sockets;
    uv_timer_t timer;
    uv_signal_t signal;
    uv_async_t async;
    uv_thread_t thread;
    uv_work_t work[jobs];
    uv_fs_t copy;
    int ends[2];

    loop = uv_default_loop();
    for (size_t i = 0; i < sizeof payload; ++i) payload[i] = (char)(i % 251);
    uv_signal_init(loop, &signal);
    uv_signal_start(&signal, on_signal, SIGUSR1);
    uv_timer_init(loop, &timer);
    uv_timer_start(&timer, on_tick, 2, 2);
    uv_async_init(loop, &async, on_wake);
    uv_thread_create(&thread, wake, &async);
    for (long i = 0; i < jobs; ++i) {
        work[i].data = (void*)i;
        uv_queue_work(loop, &work[i], square, on_squared);
    }
    assert(uv_pipe(ends, 0, 0) == 0);
    start_stream(&by_pipe, ends);
    assert(uv_socketpair(SOCK_STREAM, 0, ends, 0, 0) == 0);
    start_stream(&by_sockets, ends);
    assert(write(creat("original", 0600), payload, sizeof payload) == sizeof payload);
    uv_fs_copyfile(loop, &copy, "original", "copy", 0, on_copied);

    uv_run(loop, UV_RUN_DEFAULT);
    uv_thread_join(&thread);
    printf("%d ticks, signal %d, woken with %d, squares %ld, streams %zu and %zu\n", ticks, caught,
           woken_with, squares, by_pipe.received, by_sockets.received);
    return uv_loop_close(loop);
}
