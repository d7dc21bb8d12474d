// A reader whose hazard pointer fails validation loads the pointer again, but does not validate
// the second try.
#include <atomic>
#include <cassert>
#include <thread>
#include <vector>

namespace {

constexpr int version_count = 4;

struct Settings {
    int port = 0;  // Zero once reclaimed.
};

Settings versions[version_count];
std::atomic<Settings*> current, hazard;

Settings* protect(bool is_fixed) {
    Settings* settings = current;
    hazard = settings;
    while (settings != current) {
        settings = current;
        hazard = settings;
        if (!is_fixed) break;
    }
    return settings;
}

void reload() {
    std::vector<Settings*> retired;
    for (int version = 1; version < version_count; ++version) {
        versions[version].port = 8000 + version;
        retired.push_back(current.exchange(&versions[version]));
        const Settings* in_use = hazard;
        for (Settings* old : retired) {
            if (old != in_use) old->port = 0;
        }
        std::erase_if(retired, [&](const Settings* old) { return old != in_use; });
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    versions[0].port = 8000;
    current = &versions[0];
    const std::jthread reloader(reload);
    for (int request = 0; request < 3; ++request) {
        const Settings* settings = protect(argc > 1);
        assert(settings->port >= 8000);
        hazard = nullptr;
    }
}
