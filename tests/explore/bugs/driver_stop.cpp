// A request tests that the device is not stopping before it counts itself in, not after.
#include <atomic>
#include <cassert>
#include <thread>

namespace {

struct Device {
    std::atomic<int> users = 1;
    std::atomic<bool> is_stopping = false, is_unused = false, has_stopped = false;

    void leave() {
        if (--users == 0) is_unused = true;
    }
};

}  // namespace

int main(int argc, char** /*argv*/) {
    Device device;
    const std::jthread stopper([&] {
        device.is_stopping = true;
        device.leave();
        if (device.is_unused) device.has_stopped = true;
    });
    if (device.is_stopping) return 0;
    ++device.users;
    if (argc == 1 || !device.is_stopping) assert(!device.has_stopped);
    device.leave();
}
