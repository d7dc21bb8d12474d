// The names in /proc and /sys, from the leaves up.
#include <linux/magic.h>

#include "kernel/files/file_system.hpp"
#include "kernel/procfs/procfs.hpp"
#include "kernel/procfs/texts.hpp"

namespace kernel::procfs {
namespace {

using generated::Entry;

constexpr Entry link(std::string_view name, Show* show, Follow* follow) {
    return {.name = name, .show = show, .follow = follow};
}

constexpr Entry folder(std::string_view name, std::span<const Entry> children) {
    return {.name = name, .children = children};
}

constexpr Entry each(const Series& series, Entry entry) {
    entry.series = &series;
    return entry;
}

void show_zero(Text& text, const Subject&) {
    text.add("0\n");
}

void show_mounts(Text& text, const Subject&) {
    text.add("tmpfs / tmpfs rw,relatime 0 0\nproc /proc proc rw 0 0\nsysfs /sys sysfs rw 0 0\n");
}

template <Among among>
void show_list(Text& text, const Subject& subject) {
    show_cpu_list(text, among, subject.number);
}

template <Among among>
void show_mask(Text& text, const Subject& subject) {
    show_cpu_mask(text, among, subject.number);
}

constexpr Entry in_fd[] = {each(descriptor_numbers, link("", show_descriptor, follow_descriptor))};

// A thread has all that its process has, but for the last.
extern const Entry in_task[1];
constexpr Entry in_process[] = {
    {"cmdline", show_arguments},
    {"comm", show_name, store_name},
    link("cwd", show_directory, follow_directory),
    {"environ", show_environment},
    link("exe", show_executable, follow_executable),
    folder("fd", in_fd),
    {"limits", show_limits},
    {"maps", show_maps},
    {"mounts", show_mounts},
    {"stat", show_stat},
    {"statm", show_statm},
    {"status", show_status},
    folder("task", in_task),
};
constexpr Entry in_task[] = {
    each(thread_ids, folder("", std::span(in_process).first(std::size(in_process) - 1)))};

constexpr Entry in_kernel[] = {{"pid_max", show_id_limit}, {"threads-max", show_most_threads}};
constexpr Entry in_vm[] = {{"overcommit_memory", show_zero}};
constexpr Entry in_settings[] = {folder("kernel", in_kernel), folder("vm", in_vm)};

constexpr Entry in_proc[] = {
    {"cpuinfo", show_cpu_info},
    {"loadavg", show_load},
    {"meminfo", show_memory},
    {"mounts", show_mounts},
    link("self", show_self, follow_self),
    {"stat", show_activity},
    folder("sys", in_settings),
    link("thread-self", show_thread_self, follow_thread_self),
    {"uptime", show_uptime},
    each(process_ids, folder("", in_process)),
};

constexpr Entry in_topology[] = {
    {"core_cpus", show_mask<Among::core>},
    {"core_cpus_list", show_list<Among::core>},
    {"core_id", show_core},
    {"core_siblings", show_mask<Among::package>},
    {"core_siblings_list", show_list<Among::package>},
    {"package_cpus", show_mask<Among::package>},
    {"package_cpus_list", show_list<Among::package>},
    {"physical_package_id", show_package},
    {"thread_siblings", show_mask<Among::core>},
    {"thread_siblings_list", show_list<Among::core>},
};
constexpr Entry in_one_cpu[] = {folder("topology", in_topology)};
constexpr Entry in_cpu[] = {
    {"online", show_list<Among::machine>},
    {"possible", show_list<Among::machine>},
    {"present", show_list<Among::machine>},
    each(cpu_numbers, folder("cpu", in_one_cpu)),
};

// All memory is taken to be one node.
constexpr Entry in_one_node[] = {{"cpulist", show_list<Among::machine>},
                                 {"cpumap", show_mask<Among::machine>}};
constexpr Entry in_node[] = {
    folder("node0", in_one_node), {"online", show_zero}, {"possible", show_zero}};

constexpr Entry in_system[] = {folder("cpu", in_cpu), folder("node", in_node)};
constexpr Entry in_devices[] = {folder("system", in_system)};
constexpr Entry in_sys[] = {folder("devices", in_devices)};

constexpr Entry proc = folder("proc", in_proc), sys = folder("sys", in_sys);

constexpr std::pair<const char*, const char*> shortcuts[] = {{"dev/fd", "/proc/self/fd"},
                                                             {"dev/stdin", "/proc/self/fd/0"},
                                                             {"dev/stdout", "/proc/self/fd/1"},
                                                             {"dev/stderr", "/proc/self/fd/2"}};

}  // namespace

void init() {
    WEFT_CHECK(files::mount({.entry = &proc, .magic = PROC_SUPER_MAGIC}) == Status::ok);
    WEFT_CHECK(files::mount({.entry = &sys, .magic = SYSFS_MAGIC}) == Status::ok);
    for (const auto& [path, target] : shortcuts) {
        WEFT_CHECK(files::symlink({files::root(), path}, target) == Status::ok);
    }
}

}  // namespace kernel::procfs
