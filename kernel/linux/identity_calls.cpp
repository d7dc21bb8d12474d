// Users and groups. There is one of each, root, and no process can become another.
#include "kernel/linux/call_table.hpp"

namespace kernel::linux_abi {
namespace {

constexpr int root = 0, unchanged = -1;

int get_id() {
    return root;
}

Status get_three_ids(Pointer real, Pointer effective, Pointer saved) {
    for (const Pointer out : {real, effective, saved}) WEFT_TRY(app_memory::put(out, root));
    return Status::ok;
}

Status set_id(int id) {
    return id == root ? Status::ok : Status::not_permitted;
}

Status set_three_ids(int real, int effective, int saved) {
    for (const int id : {real, effective, saved}) {
        if (id != unchanged) WEFT_TRY(set_id(id));
    }
    return Status::ok;
}

Status set_two_ids(int real, int effective) {
    return set_three_ids(real, effective, unchanged);
}

// The list of further groups is empty.
Result<int> getgroups(int room) {
    return room >= 0 ? Result(0) : Status::invalid;
}

Status setgroups(size_t count) {
    return count == 0 ? Status::ok : Status::not_permitted;
}

constexpr Call calls[] = {
    call<get_id>(SYS_getuid),           call<get_id>(SYS_geteuid),
    call<get_id>(SYS_getgid),           call<get_id>(SYS_getegid),
    call<get_three_ids>(SYS_getresuid), call<get_three_ids>(SYS_getresgid),
    call<set_id>(SYS_setuid),           call<set_id>(SYS_setgid),
    call<set_two_ids>(SYS_setreuid),    call<set_two_ids>(SYS_setregid),
    call<set_three_ids>(SYS_setresuid), call<set_three_ids>(SYS_setresgid),
    call<getgroups>(SYS_getgroups),     call<setgroups>(SYS_setgroups),
};

}  // namespace

std::span<const Call> identity_calls() {
    return calls;
}

}  // namespace kernel::linux_abi
