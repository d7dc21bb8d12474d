// The deleter of a shared file erases its name from the registry, though the name may by then
// belong to a successor. The file is then open twice.
#include <cassert>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

namespace {

struct File {
    std::string name;
};

std::mutex mutex;
std::map<std::string, std::weak_ptr<File>> registry;
bool is_fixed;

void close_file(const File* file) {
    const std::unique_ptr<const File> owner(file);
    const std::lock_guard lock(mutex);
    const auto entry = registry.find(file->name);
    if (entry != registry.end() && (!is_fixed || entry->second.expired())) registry.erase(entry);
}

std::shared_ptr<File> open_file(const std::string& name) {
    const std::lock_guard lock(mutex);
    std::weak_ptr<File>& entry = registry[name];
    if (std::shared_ptr<File> file = entry.lock()) return file;
    std::shared_ptr<File> file(new File{name}, close_file);
    entry = file;
    return file;
}

void use(const std::string& name) {
    const std::shared_ptr<File> for_reading = open_file(name);
    const std::shared_ptr<File> for_writing = open_file(name);
    assert(for_reading == for_writing);
}

void run_job(const std::string& job, int journal_step) {
    for (int step = 0; step < 12; ++step) {
        use(step == journal_step ? "journal" : job + std::to_string(step));
    }
}

}  // namespace

int main(int argc, char** /*argv*/) {
    is_fixed = argc > 1;
    const std::jthread backup(run_job, "backup", 3), index(run_job, "index", 8);
    run_job("report", 5);
}
