// What the files say, in the formats of proc(5). tree.cpp gives them their names.
#pragma once

#include "kernel/files/generated.hpp"
#include "kernel/process/process.hpp"

namespace kernel::procfs {

using generated::Series;
using generated::Subject;
using generated::Text;

using Show = void(Text& text, const Subject& subject);
using Follow = Result<Ref<Node>>(Node& link);

// processes.cpp: who there is, and the links.
extern const Series process_ids, thread_ids, descriptor_numbers;
Show show_self, show_thread_self, show_executable, show_directory, show_descriptor;
Follow follow_self, follow_thread_self, follow_executable, follow_directory, follow_descriptor;
// Null once it is gone, and the text has then failed.
Ref<Process> find_process(Text& text, const Subject& subject);

// status.cpp: the state of a process or a thread.
Show show_status, show_stat, show_name, show_limits;
void store_name(const Subject& subject, std::string_view name);

// memory.cpp: its address space.
Show show_maps, show_statm, show_arguments, show_environment;

// machine.cpp: the totals.
Show show_memory, show_activity, show_load, show_uptime, show_most_threads, show_id_limit;

// cpus.cpp
extern const Series cpu_numbers;
Show show_cpu_info, show_core, show_package;
// Which CPUs to name: all, or those that share that with the subject's.
enum class Among : uint8_t { machine, package, core };
void show_cpu_list(Text& text, Among among, CpuIndex cpu);
void show_cpu_mask(Text& text, Among among, CpuIndex cpu);
// A thread's, as lines of its status.
void show_affinity(Text& text, const Task& task);

}  // namespace kernel::procfs
