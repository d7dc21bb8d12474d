// Asio's timers, strands, signals and socket pairs, served by three threads.
#include <utility>  // Boost 1.74 forgets it.
//
#include <boost/asio.hpp>
#include <cstdio>
#include <string>
#include <thread>

namespace asio = boost::asio;
using boost::system::error_code;
using namespace std::chrono_literals;

int main() {
    asio::io_context context;
    auto strand = asio::make_strand(context);
    int posts = 0, caught = 0;
    for (int i = 0; i < 30; ++i) asio::post(strand, [&] { ++posts; });

    asio::steady_timer soon(context, 3ms), never(context, 1h);
    asio::signal_set signals(context, SIGUSR1);
    bool was_cancelled = false;
    never.async_wait(
        [&](error_code error) { was_cancelled = error == asio::error::operation_aborted; });
    signals.async_wait([&](error_code, int number) { caught = number, never.cancel(); });
    soon.async_wait([](error_code) { kill(getpid(), SIGUSR1); });

    asio::local::stream_protocol::socket writer(context), reader(context);
    asio::local::connect_pair(writer, reader);
    const std::string sent(300'000, 'x');
    std::string received;
    asio::async_write(writer, asio::buffer(sent), [&](error_code, size_t) { writer.close(); });
    asio::async_read(reader, asio::dynamic_buffer(received), [](error_code, size_t) {});

    std::thread first([&] { context.run(); }), second([&] { context.run(); });
    context.run();
    first.join();
    second.join();
    printf("%d posts, signal %d, cancelled %d, received %d\n", posts, caught, was_cancelled,
           received == sent);
}
