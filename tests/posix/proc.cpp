// /proc and /sys agree with the calls. With `topology` or `load` it prints what depends on the
// machine.
#include <fcntl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/sysinfo.h>

#include <atomic>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <set>
#include <sstream>
#include <thread>

#include "helpers.hpp"

namespace fs = std::filesystem;
using std::string, std::to_string;

namespace {

string text_of(const string& path) {
    std::ifstream file(path);
    EXPECT(file.is_open());
    return {std::istreambuf_iterator<char>(file), {}};
}

std::vector<string> words_of(const string& path) {
    std::istringstream text(text_of(path));
    return {std::istream_iterator<string>(text), {}};
}

// What follows `key` and a colon, in each line that has it.
std::vector<string> values_of(const string& path, const string& key) {
    std::vector<string> values;
    std::istringstream text(text_of(path));
    for (string line; getline(text, line);) {
        const size_t colon = line.find_first_not_of('\t', key.size());
        if (!line.starts_with(key) || colon == string::npos || line[colon] != ':') continue;
        values.push_back(line.substr(line.find_first_not_of(" \t", colon + 1)));
    }
    return values;
}

long number_of(const string& path, const string& key) {
    return std::stol(values_of(path, key).at(0));
}

std::set<string> names_in(const string& folder) {
    std::set<string> names;
    for (const auto& entry : fs::directory_iterator(folder)) {
        EXPECT(names.insert(entry.path().filename()).second);
    }
    return names;
}

void threads() {
    constexpr int size = 300;
    std::atomic<int> ids[size], arrived = 0;
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, nullptr, size + 1);
    {
        const Crowd crowd(size, [&] {
            ids[arrived++] = gettid();
            for (int i = 0; i < 2; ++i) pthread_barrier_wait(&barrier);
        });
        pthread_barrier_wait(&barrier);
        std::set<string> expected{to_string(getpid())};
        for (const std::atomic<int>& id : ids) expected.insert(to_string(id));
        EXPECT(names_in("/proc/self/task") == expected);
        EXPECT(number_of("/proc/self/status", "Threads") == size + 1);
        EXPECT(words_of("/proc/self/stat").at(19) == to_string(size + 1));
        EXPECT(fs::hard_link_count("/proc/self/task") == size + 3);
        const string other = "/proc/self/task/" + to_string(ids[7]);
        await([&] { return words_of(other + "/stat").at(2) == "S"; });
        EXPECT(number_of(other + "/status", "Pid") == ids[7]);
        EXPECT(number_of("/proc/" + to_string(ids[7]) + "/status", "Tgid") == getpid());
        EXPECT(names_in("/proc").count(to_string(ids[7])) == 0);
        pthread_barrier_wait(&barrier);
    }
    await([] { return names_in("/proc/self/task").size() == 1; });
}

// Whoever lives throughout is listed, once, and the others' files say that they are gone.
void threads_that_come_and_go() {
    std::atomic<bool> done = false;
    const Crowd churn(3, [&] {
        while (!done) std::thread([] {}).join();
    });
    for (int round = 0; round < 30; ++round) {
        const std::set<string> names = names_in("/proc/self/task");
        EXPECT(names.count(to_string(getpid())) == 1);
        for (const string& name : names) {
            char text[2048];
            const int file = open(("/proc/self/task/" + name + "/status").c_str(), O_RDONLY);
            EXPECT((file >= 0 && read(file, text, sizeof text) > 0) || errno == ENOENT ||
                   errno == ESRCH);
            close(file);
        }
    }
    done = true;
}

void names_of_threads() {
    std::thread([] {
        const string own = to_string(getpid()) + "/task/" + to_string(gettid());
        EXPECT(fs::read_symlink("/proc/thread-self") == own);
        std::ofstream("/proc/thread-self/comm") << "more than fifteen letters";
        char name[16];
        EXPECT(pthread_getname_np(pthread_self(), name, sizeof name) == 0);
        EXPECT(string(name) == "more than fifte" &&
               text_of("/proc/self/comm") != string(name) + "\n");
        EXPECT(values_of("/proc/" + own + "/status", "Name").at(0) == name);
    }).join();
}

void as_folders() {
    const string own = "/proc/" + to_string(getpid());
    EXPECT(chdir("/proc/self/task") == 0 && fs::current_path() == own + "/task");
    EXPECT(words_of("../stat").size() >= 52 && fs::equivalent("..", own) &&
           !fs::equivalent(".", own));
    const int folder = open("/sys/devices/system/cpu", O_RDONLY | O_DIRECTORY);
    EXPECT(faccessat(folder, "cpu0/../online", R_OK, 0) == 0 && fs::equivalent("../../..", "/"));
    EXPECT(fs::canonical("/proc/self/cwd") == own + "/task" && fs::is_symlink("/proc/self"));
    for (const char* missing : {"/proc/0", "/proc/01", "/proc/4294967297", "/proc/self/fd/999"}) {
        EXPECT_ERROR(ENOENT, access(missing, F_OK));
    }
    EXPECT_ERROR(ENOTDIR, access("/proc/uptime/", F_OK));
    EXPECT_ERROR(ENOENT, creat("/proc/new", 0644));
    EXPECT(unlink("/proc/uptime") != 0 && rmdir("/proc") != 0 &&
           rename("/proc/stat", "/proc/x") != 0);
}

void reading_again() {
    const int file = open("/proc/thread-self/comm", O_RDONLY);
    char text[8] = {};
    EXPECT(pthread_setname_np(pthread_self(), "before") == 0 && read(file, text, 3) == 3);
    EXPECT(pthread_setname_np(pthread_self(), "later") == 0 && read(file, text + 3, 3) == 3);
    EXPECT(string(text) == "before" && lseek(file, 0, SEEK_SET) == 0);
    EXPECT(read(file, text, 7) == 6 && string(text) == "later\n" && read(file, text, 7) == 0);
    EXPECT_ERROR(ENODEV, mmap(nullptr, 4096, PROT_READ, MAP_PRIVATE, file, 0));
}

void other_processes() {
    const pid_t child = in_child([] {
        const char *arguments[] = {"one", "wait", "", "a b", nullptr},
                   *environment[] = {"A=1", nullptr};
        execve("/proc/self/exe", const_cast<char**>(arguments), const_cast<char**>(environment));
    });
    const string folder = "/proc/" + to_string(child);
    await([&] { return text_of(folder + "/cmdline") == string("one\0wait\0\0a b\0", 14); });
    EXPECT(text_of(folder + "/environ") == string("A=1\0", 4));
    EXPECT(number_of(folder + "/status", "PPid") == getpid() &&
           names_in("/proc").count(to_string(child)) == 1);
    const int kept = open((folder + "/stat").c_str(), O_RDONLY);
    for (const auto& [signal, state] : {std::pair(SIGSTOP, "T"), {SIGKILL, "Z"}}) {
        siginfo_t info;
        EXPECT(kill(child, signal) == 0 &&
               waitid(P_PID, child, &info, WSTOPPED * (signal == SIGSTOP) | WEXITED | WNOWAIT) ==
                   0);
        EXPECT(words_of(folder + "/stat").at(2) == state);
    }
    char letter;
    EXPECT(text_of(folder + "/cmdline").empty() && status_of(child) == 128 + SIGKILL &&
           !fs::exists(folder));
    EXPECT_ERROR(ESRCH, read(kept, &letter, 1));
}

void descriptors() {
    char name[] = "/tmp/weft-test-XXXXXX", text[4] = {};
    int ends[2];
    EXPECT(dup2(mkstemp(name), 70) == 70 && write(70, "old", 3) == 3 && pipe(ends) == 0);
    EXPECT(fs::read_symlink("/proc/self/fd/70") == name && names_in("/dev/fd").count("70") == 1);
    EXPECT(unlink(name) == 0 && text_of("/dev/fd/70") == "old");
    EXPECT(fs::read_symlink("/proc/self/fd/70").string().ends_with(" (deleted)"));
    EXPECT(dup2(ends[0], 0) == 0 && write(ends[1], "new", 3) == 3 && fs::is_fifo("/dev/stdin"));
    EXPECT(fs::read_symlink("/dev/fd/0").string().starts_with("pipe:["));
    EXPECT(read(open("/dev/stdin", O_RDONLY), text, 3) == 3 && string(text) == "new");
}

void memory() {
    constexpr long kib = 16'384;
    const auto size = [](const char* key) { return number_of("/proc/self/status", key); };
    const auto has_grown = [&](const char* key, long before, long by) {
        return std::abs(size(key) - before - by) < 2000;
    };
    const long mapped = size("VmSize"), resident = size("VmRSS"), data = size("VmData");
    char* block = map(kib * 1024);
    EXPECT(has_grown("VmSize", mapped, kib) && has_grown("VmData", data, kib) &&
           has_grown("VmRSS", resident, 0));
    memset(block, 1, kib * 1024);
    EXPECT(has_grown("VmRSS", std::stol(words_of("/proc/self/statm").at(1)) * 4, 0));
    EXPECT(status_of(in_child([&] { EXPECT(has_grown("VmRSS", resident, kib)); })) == 0);
    EXPECT(madvise(block, kib * 512, MADV_DONTNEED) == 0 && has_grown("VmRSS", resident, kib / 2));
    EXPECT(munmap(block, kib * 1024) == 0 && has_grown("VmHWM", resident, kib));
    EXPECT(has_grown("VmSize", mapped, 0) && has_grown("VmData", data, 0) &&
           has_grown("VmRSS", resident, 0));

    struct sysinfo info = {};
    EXPECT(sysinfo(&info) == 0 &&
           number_of("/proc/meminfo", "MemTotal") == long(info.totalram / 1024));
    EXPECT(number_of("/proc/meminfo", "MemAvailable") < long(info.totalram / 1024));
}

void maps() {
    const auto line_with = [](const void* pointer) {
        std::istringstream text(text_of("/proc/self/maps"));
        for (string line; getline(text, line);) {
            void *begin, *end;
            EXPECT(sscanf(line.c_str(), "%p-%p", &begin, &end) == 2);
            if (pointer >= begin && pointer < end) return line;
        }
        return string();
    };
    int local = 0;
    EXPECT(line_with(&local).ends_with(" [stack]") && line_with(new char).ends_with(" [heap]"));
    EXPECT(line_with(reinterpret_cast<void*>(maps)).find(" r-xp ") != string::npos);
    EXPECT(line_with(map(4096, MAP_SHARED)).find(" rw-s ") != string::npos);
}

void settings() {
    const rlimit limit{100, 200};
    EXPECT(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    EXPECT(text_of("/proc/self/limits")
               .find("\nMax open files            100                  200                  files  "
                     "   \n") != string::npos);
    mask(SIG_BLOCK, SIGUSR1);
    umask(027);
    pin(sched_getcpu());
    EXPECT(values_of("/proc/self/status", "SigBlk").at(0) == "0000000000000200");
    EXPECT(values_of("/proc/self/status", "Umask").at(0) == "0027");
    EXPECT(values_of("/proc/self/status", "Cpus_allowed_list").at(0) == to_string(sched_getcpu()));
    EXPECT(words_of("/proc/self/stat").at(38) == to_string(sched_getcpu()));
}

void machine() {
    const size_t cpus = get_nprocs();
    EXPECT(values_of("/proc/cpuinfo", "processor").size() == cpus);
    EXPECT(text_of("/proc/stat").find("\ncpu" + to_string(cpus - 1) + " ") != string::npos);
    const bool lists_avx = values_of("/proc/cpuinfo", "flags").at(0).find(" avx ") != string::npos;
    EXPECT(lists_avx == (__builtin_cpu_supports("avx") != 0));
    double loads[3];
    EXPECT(getloadavg(loads, 3) == 3 && words_of("/proc/loadavg").size() == 5);
    struct sysinfo info = {};
    EXPECT(sysinfo(&info) == 0 &&
           std::abs(std::stod(words_of("/proc/uptime").at(0)) - double(info.uptime)) < 60);
    EXPECT(std::stol(text_of("/proc/sys/kernel/pid_max")) > getpid());
    EXPECT(std::stol(text_of("/proc/sys/kernel/threads-max")) > 300);
}

// Everything that is listed can be read.
void show_topology() {
    for (const char* top : {"/proc", "/sys"}) {
        for (const auto& entry : fs::recursive_directory_iterator(top)) {
            const bool may_be_empty = entry.is_symlink() || entry.path().filename() == "environ";
            EXPECT(may_be_empty || entry.is_directory() || !text_of(entry.path()).empty());
        }
    }
    cpu_set_t allowed;
    const int cpus = get_nprocs();
    EXPECT(sched_getaffinity(0, sizeof allowed, &allowed) == 0 && CPU_COUNT(&allowed) == cpus);
    EXPECT(get_nprocs_conf() == cpus && std::thread::hardware_concurrency() == unsigned(cpus));
    EXPECT(values_of("/proc/cpuinfo", "processor").size() == size_t(cpus));
    const auto of_last = [&](const char* name) {
        return words_of("/sys/devices/system/cpu/cpu" + to_string(cpus - 1) + "/topology/" + name)
            .at(0);
    };
    EXPECT(values_of("/proc/cpuinfo", "core id").back() == of_last("core_id"));
    printf("%d CPUs; the last is core %s of %s in package %s:", cpus, of_last("core_id").c_str(),
           values_of("/proc/cpuinfo", "cpu cores").back().c_str(),
           of_last("physical_package_id").c_str());
    for (const char* name :
         {"thread_siblings_list", "thread_siblings", "core_siblings_list", "core_siblings"}) {
        printf(" %s", of_last(name).c_str());
    }
    puts("");
}

// Six threads are busy around the first sample, at five seconds, and then none for a minute.
void show_load() {
    const auto sleep_until = [](double uptime) {
        usleep(static_cast<useconds_t>(1e6 * (uptime - std::stod(text_of("/proc/uptime")))));
    };
    std::atomic<bool> done = false;
    sleep_until(4.97);
    {
        const Crowd busy(6, [&] {
            while (!done) continue;
        });
        sleep_until(5.08);
        done = true;
    }
    for (const double uptime : {6, 66}) {
        sleep_until(uptime);
        puts(text_of("/proc/loadavg").substr(0, 18).c_str());
    }
}

}  // namespace

int main(int count, char** arguments) {
    const string mode = count > 1 ? arguments[1] : "";
    if (mode == "wait") sleep_forever();
    if (mode == "topology") return show_topology(), 0;
    if (mode == "load") return show_load(), 0;
    return run_cases({CASE(threads), CASE(threads_that_come_and_go), CASE(names_of_threads),
                      CASE(alone<as_folders>), CASE(alone<reading_again>), CASE(other_processes),
                      CASE(alone<descriptors>), CASE(alone<memory>), CASE(maps),
                      CASE(alone<settings>), CASE(machine)});
}
