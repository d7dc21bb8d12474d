// Files of every kind order a write before a read that comes after it. The console orders nothing,
// or a printf() would hide the race that it is there to find. Nor do futexes, on which libc's inner
// locks wait: whoever uses one must also have an atomic.
#include "kernel/watch/calls.hpp"

#include <linux/futex.h>
#include <linux/membarrier.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include <cerrno>
#include <weft/detail/calls.hpp>

#include "kernel/linux/hooks.hpp"
#include "kernel/process/process.hpp"
#include "kernel/process/thread_table.hpp"
#include "kernel/signal/hooks.hpp"
#include "kernel/signal/signal_file.hpp"
#include "kernel/watch/stores.hpp"

namespace kernel::watch {
namespace {

// Words that stand for all that has been done with any file, and with the names and locks of files.
constinit char any_descriptor, file_system;

constinit uintptr_t last_break = 0;

Place word_for_object(const void* object) {
    return word_for(reinterpret_cast<uintptr_t>(object));
}

// 0 if it has none.
Place medium_of(uint64_t descriptor) {
    const Result<Ref<File>> file = current_process().descriptors.get(static_cast<int>(descriptor));
    const void* medium = file ? (*file)->medium() : nullptr;
    return medium != nullptr ? word_for_object(medium) : 0;
}

void before_writing(Watched& self, uint64_t descriptor) {
    self.call.medium = medium_of(descriptor);
    self.call.waits = current_thread().waits;
    if (self.call.medium == 0) return;
    words.release(self, self.call.medium);
    words.release(self, word_for_object(&any_descriptor));
}

// One that has waited or been refused has learnt something of the readers.
void after_writing(Watched& self, bool has_failed) {
    if (self.call.medium == 0 || (!has_failed && self.call.waits == current_thread().waits)) return;
    words.acquire(self, self.call.medium);
    self.acquire(words.at(self.call.medium).by_readers);
}

void before_reading(Watched& self, uint64_t descriptor) {
    self.call.medium = medium_of(descriptor);
    if (self.call.medium == 0) return;
    self.release(words.at(self.call.medium).by_readers);
    self.release(words.at(word_for_object(&any_descriptor)).by_readers);
}

void after_reading(Watched& self, int64_t count) {
    // A reset is one more way to learn of a close.
    if (self.call.medium == 0 || (count < 0 && count != -ECONNRESET)) return;
    words.acquire(self, self.call.medium);
    if (count == 0) self.acquire(news);
}

bool is_signal_file(uint64_t descriptor) {
    return current_process().descriptors.holds<signals::SignalFile>(static_cast<int>(descriptor));
}

// The target's readers come after the source's writers.
void before_copying(Watched& self, uint64_t source) {
    before_reading(self, source);
    after_reading(self, 1);
}

// The last holder may have let go by closing the file, or by ending.
void after_locking(Watched& self, uint64_t descriptor) {
    if (const Place medium = medium_of(descriptor)) words.acquire(self, medium);
    self.acquire(news);
}

void after_polling(Watched& self) {
    races::Word& word = words.at(word_for_object(&any_descriptor));
    self.acquire(word.released);
    self.acquire(word.by_readers);
    self.acquire(news);
}

void after_mapping(Watched& self, uintptr_t begin, size_t size, bool is_shared) {
    const uintptr_t end = begin + base::align_up(size, page_size);
    detector.forget(self.place_of(begin), self.place_of(end));
    if (!is_shared) return;
    maybe_shared = {maybe_shared.size() != 0 ? std::min(maybe_shared.begin, begin) : begin,
                    std::max(maybe_shared.end, end)};
}

// Every other thread has passed a barrier, at the point where it stands. So all that it did before
// comes before what the caller does next, and the other way round.
void after_fencing_all(Watched& self) {
    stores::drain_all();
    for (Watched* other = youngest; other != nullptr && running() != nullptr;
         other = other->older) {
        if (other != &self && !other->is_joined) other->learn_from(self);
    }
    for (Watched* other = youngest; other != nullptr && running() != nullptr;
         other = other->older) {
        if (other != &self && !other->is_joined) self.learn_from(*other);
    }
}

enum class Effect : uint8_t {
    none,
    reads,
    writes,
    closes,
    polls,
    looks_at_files,
    changes_files,
    locks_file,
    sends_news,
    awaits_news,
    ends,
    changes_memory,
    changes_range,
    takes_word,
    gives_word,
    fences_all,
};

Effect effect_of_futex(uint64_t operation) {
    switch (operation & FUTEX_CMD_MASK) {
        case FUTEX_LOCK_PI:
        case FUTEX_LOCK_PI2:
        case FUTEX_TRYLOCK_PI: return Effect::takes_word;
        case FUTEX_UNLOCK_PI: return Effect::gives_word;
        default: return Effect::none;
    }
}

Effect effect_of_membarrier(uint64_t command) {
    constexpr uint64_t barriers =
        MEMBARRIER_CMD_GLOBAL | MEMBARRIER_CMD_GLOBAL_EXPEDITED | MEMBARRIER_CMD_PRIVATE_EXPEDITED;
    return (command & barriers) != 0 ? Effect::fences_all : Effect::none;
}

Effect effect_of(const arch::Frame& frame) {
    const auto of_opening = [](uint64_t flags) {
        return (flags & (O_CREAT | O_TRUNC)) != 0 ? Effect::changes_files : Effect::looks_at_files;
    };
    // clang-format off
    switch (frame.detail) {
        case SYS_read: case SYS_readv: case SYS_pread64: case SYS_preadv: case SYS_fstat:
        case SYS_lseek: case SYS_ioctl: case SYS_preadv2: case SYS_recvfrom: case SYS_recvmsg:
        case SYS_timerfd_gettime:
            return Effect::reads;
        case SYS_write: case SYS_writev: case SYS_pwrite64: case SYS_pwritev: case SYS_ftruncate:
        case SYS_fallocate: case SYS_pwritev2: case SYS_sendto: case SYS_sendmsg: case SYS_shutdown:
        case SYS_sendfile: case SYS_copy_file_range: case SYS_epoll_ctl: case SYS_timerfd_settime:
            return Effect::writes;
        case SYS_close: case SYS_dup2: case SYS_dup3:
            return Effect::closes;
        case SYS_poll: case SYS_ppoll: case SYS_select: case SYS_pselect6: case SYS_epoll_wait:
        case SYS_epoll_pwait: case SYS_epoll_pwait2:
            return Effect::polls;
        case SYS_stat: case SYS_lstat: case SYS_access: case SYS_faccessat: case SYS_faccessat2:
        case SYS_getdents64: case SYS_readlink: case SYS_readlinkat: case SYS_chdir:
            return Effect::looks_at_files;
        case SYS_creat: case SYS_mkdir: case SYS_mkdirat: case SYS_rmdir: case SYS_link:
        case SYS_linkat: case SYS_unlink: case SYS_unlinkat: case SYS_rename: case SYS_renameat:
        case SYS_truncate: case SYS_chmod: case SYS_fchmodat:
        case SYS_symlink: case SYS_symlinkat: case SYS_renameat2: case SYS_mknod: case SYS_mknodat:
        case SYS_utimensat: case SYS_utimes: case SYS_utime: case SYS_futimesat: case SYS_fchmod:
        case SYS_chown: case SYS_lchown: case SYS_fchown: case SYS_fchownat:
            return Effect::changes_files;
        case SYS_kill: case SYS_tkill: case SYS_tgkill: case SYS_rt_sigqueueinfo:
        case SYS_rt_tgsigqueueinfo: case SYS_rt_sigaction: case SYS_alarm: case SYS_setitimer:
        case SYS_timer_settime: case SYS_close_range:
            return Effect::sends_news;
        case SYS_rt_sigtimedwait: case SYS_rt_sigpending: case SYS_wait4: case SYS_waitid:
            return Effect::awaits_news;
        case SYS_exit: case SYS_exit_group: case SYS_execve:
            return Effect::ends;
        case SYS_mmap: case SYS_munmap: case SYS_mremap: case SYS_mprotect: case SYS_madvise:
            return Effect::changes_range;
        case SYS_brk: case SYS_fork: case SYS_clone:
            return Effect::changes_memory;
        case SYS_open: return of_opening(frame.rsi);
        case SYS_openat: return of_opening(frame.rdx);
        case SYS_newfstatat:
            return (frame.r10 & AT_EMPTY_PATH) != 0 ? Effect::reads : Effect::looks_at_files;
        case SYS_flock: return Effect::locks_file;
        case SYS_statx:
            return (frame.rdx & AT_EMPTY_PATH) != 0 ? Effect::reads : Effect::looks_at_files;
        case SYS_membarrier: return effect_of_membarrier(frame.rdi);
        case SYS_fcntl:
            return frame.rsi == F_SETLK || frame.rsi == F_SETLKW ? Effect::locks_file : Effect::none;
        case SYS_futex: return effect_of_futex(frame.rsi);
        default: return Effect::none;
    }
    // clang-format on
}

void before(Watched& self, Effect effect, uint64_t object, uint64_t size = 0) {
    self.about_to_read = {};
    stores::drain(self);
    switch (effect) {
        case Effect::reads: return before_reading(self, object);
        case Effect::writes:
        case Effect::closes: return before_writing(self, object);
        case Effect::locks_file:
        case Effect::changes_files: return words.release(self, word_for_object(&file_system));
        case Effect::sends_news: return self.release(news);
        case Effect::changes_memory: return stores::drain_all();
        case Effect::changes_range:
            return stores::drain_all(object, base::align_up(size, page_size));
        case Effect::gives_word: return words.release(self, word_of(self, object), 4);
        case Effect::ends:
            self.release(bequest);
            if (!current_process().is_first) self.release(news);
            return;
        default: return;
    }
}

// `result` is negative for a failure.
void after(Watched& self, Effect effect, uint64_t object, int64_t result) {
    switch (effect) {
        case Effect::reads:
            return result > 0 && is_signal_file(object) ? self.acquire(news)
                                                        : after_reading(self, result);
        case Effect::writes: return after_writing(self, result < 0);
        case Effect::polls: return result > 0 ? after_polling(self) : void();
        case Effect::locks_file:
            if (result == 0) after_locking(self, object);
            [[fallthrough]];
        case Effect::looks_at_files:
        case Effect::changes_files: return words.acquire(self, word_for_object(&file_system));
        case Effect::awaits_news: return result >= 0 ? self.acquire(news) : void();
        case Effect::fences_all: return result == 0 ? after_fencing_all(self) : void();
        case Effect::takes_word:
            return result == 0 ? words.acquire(self, word_of(self, object), 4) : void();
        default: return;
    }
}

void after_memory_call(Watched& self, const arch::Frame& frame, uintptr_t result) {
    if (frame.detail == SYS_mmap) {
        after_mapping(self, result, frame.rsi, (frame.r10 & MAP_SHARED) != 0);
    } else if (frame.detail == SYS_mremap) {
        const size_t kept = result == frame.rdi ? base::align_up(frame.rsi, page_size) : 0;
        if (frame.rdx <= kept) return;
        after_mapping(self, result + kept, frame.rdx - kept, maybe_shared.contains(frame.rdi));
    } else if (frame.detail == SYS_brk && current_process().is_first) {
        const uintptr_t old = std::exchange(last_break, result);
        if (old != 0) detector.forget(self.place_of(old), self.place_of(result));
    }
}

template <class Function>
bool is(uintptr_t call, Function* function) {
    return call == reinterpret_cast<uintptr_t>(function);
}

Effect effect_of_native(uintptr_t call) {
    namespace native = weft::calls;
    if (is(call, native::mutex_lock)) return Effect::takes_word;
    if (is(call, native::mutex_unlock)) return Effect::gives_word;
    if (is(call, native::read)) return Effect::reads;
    if (is(call, native::write)) return Effect::writes;
    if (is(call, native::close) || is(call, native::dup2)) return Effect::closes;
    if (is(call, native::kill) || is(call, native::kill_group)) return Effect::sends_news;
    if (is(call, native::wait)) return Effect::awaits_news;
    if (is(call, native::exit) || is(call, native::exec)) return Effect::ends;
    const bool changes_memory = is(call, native::fork) || is(call, native::munmap);
    return changes_memory ? Effect::changes_memory : Effect::none;
}

Watched* with_id(uint64_t id) {
    return static_cast<Watched*>(words.at(word_for(static_cast<uint32_t>(id))).owner);
}

template <class T>
Result<T> result_of(const arch::Frame& frame) {
    const uint64_t registers[] = {frame.rax, frame.rdx};
    return __builtin_bit_cast(Result<T>, registers);
}

}  // namespace

void before_native_call(const arch::Frame& frame) {
    namespace native = weft::calls;
    show_running();
    const Note self;
    if (!self) return;
    const uintptr_t call = frame.r9;
    self->call = {.native = call, .argument = frame.rdi, .further = frame.rsi};
    before(*self, effect_of_native(call), is(call, native::dup2) ? frame.rsi : frame.rdi);
    if (is(call, native::unpark)) words.release(*self, word_for(static_cast<uint32_t>(frame.rdi)));
    if (is(call, native::thread_join)) {
        self->joining = thread_table::find(ThreadId(frame.rdi)) ? with_id(frame.rdi) : nullptr;
    }
}

void calls::after_native(Watched& self, const arch::Frame& frame) {
    namespace native = weft::calls;
    const uintptr_t call = std::exchange(self.call.native, 0), argument = self.call.argument;
    const Effect effect = effect_of_native(call);
    if (effect == Effect::reads || effect == Effect::writes) {
        const Result<size_t> count = result_of<size_t>(frame);
        after(self, effect, argument, count ? static_cast<int64_t>(*count) : -1);
    } else if (effect != Effect::none) {
        const bool has_failed = effect == Effect::takes_word && Status(frame.rax) != Status::ok;
        after(self, effect, argument, has_failed ? -1 : 0);
    } else if (is(call, native::park)) {
        words.acquire(self, word_for(static_cast<uintptr_t>(self.id)));
    } else if (is(call, native::thread_join) && !thread_table::find(ThreadId(argument))) {
        end_join(self);
    } else if (is(call, native::thread_info) && with_id(argument) != nullptr) {
        self.learn_from(*with_id(argument));  // It may be looking for the other to have blocked.
    } else if (is(call, native::mmap) && result_of<uintptr_t>(frame)) {
        const bool is_shared = (self.call.further & 1) != 0;
        after_mapping(self, *result_of<uintptr_t>(frame), argument, is_shared);
    }
}

}  // namespace kernel::watch

void kernel::hooks::before_linux_call(const arch::Frame& frame) {
    using namespace watch;
    Watched* self = running();
    if (self == nullptr) return;
    uint64_t object = frame.detail == SYS_dup2 || frame.detail == SYS_dup3 ? frame.rsi : frame.rdi;
    if (frame.detail == SYS_sendfile) before_copying(*self, frame.rsi);
    if (frame.detail == SYS_copy_file_range) {
        before_copying(*self, std::exchange(object, frame.rdx));
    }
    before(*self, effect_of(frame), object, frame.rsi);
}

void kernel::hooks::after_linux_call(const arch::Frame& frame, int64_t result) {
    using namespace watch;
    Watched* self = running();
    if (self == nullptr) return;
    const Effect effect = effect_of(frame);
    after(*self, effect, frame.rdi, result);
    if (result > 0) after_memory_call(*self, frame, result);
    if (std::exchange(self->call.has_lent_memory, false)) self->acquire(news);
    if (frame.detail == SYS_arch_prctl) {
        const uintptr_t pointer = current_thread().context.thread_pointer;
        words.at(self->place_of(pointer)).owner = self;
        self->locals = {pointer - base::tls_shape().size, pointer};
    }
}

void kernel::hooks::on_handler() {
    using namespace watch;
    Watched* self = running();
    if (self == nullptr) return;
    stores::drain(*self);
    self->acquire(news);
}
