// A detached thread uses a global while `main` returns and destroys it.
#include <cassert>
#include <thread>

namespace {

struct Log {
    volatile bool is_open = true;
    ~Log() { is_open = false; }
} the_log;

}  // namespace

int main(int argc, char** /*argv*/) {
    std::thread writer([] { assert(the_log.is_open); });
    argc > 1 ? writer.join() : writer.detach();
}
