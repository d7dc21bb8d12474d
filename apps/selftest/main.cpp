// The default app: runs the thread apps one after another, and reports each as TAP.
#include "apps/common/support.hpp"

using namespace apps;

namespace {

const char* const commands[][6] = {
    {"thread_test"},
    {"thread_exec"},
    {"thread_exit"},
    {"thread_kill"},
    {"lock_counter", "100", "100"},
    {"lock_counter", "100", "100", "--lock", "xchg-yield"},
    {"cpu_spread"},
};

}  // namespace

int main() {
    print("TAP version 13\n1..%zu\n", std::size(commands));
    int number = 0, failures = 0;
    for (const auto& argv : commands) {
        const Result<ProcessId> child = spawn(argv[0], argv);
        const int status = child ? status_of(*child) : -1;
        print("%sok %d -", status == 0 ? "" : "not ", ++number);
        for (const char* const* word = argv; *word != nullptr; ++word) print(" %s", *word);
        print("\n");
        if (status == 0) continue;
        ++failures;
        if (child) print("# exit status %d\n", status);
        if (!child) print("# cannot start: %s\n", describe(child.status()));
    }
    return failures == 0 ? 0 : 1;
}
