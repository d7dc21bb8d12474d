// The look-up of an alias takes the read lock a second time, and the lock prefers writers: a
// writer that arrives between the two blocks the reader that it waits for.
#include <pthread.h>

#include <cassert>
#include <cstdint>

namespace {

constexpr int host_count = 300, reader_count = 3, alias = 217;

struct Host {
    int address, alias_of;
};

Host hosts[host_count];
pthread_rwlock_t table_lock;
bool is_fixed;

int resolve(int name) {
    pthread_rwlock_rdlock(&table_lock);
    int address = hosts[name].address;
    if (const int target = hosts[name].alias_of; target >= 0) {
        address = is_fixed ? hosts[target].address : resolve(target);
    }
    pthread_rwlock_unlock(&table_lock);
    return address;
}

void* serve(void* first) {
    for (auto name = reinterpret_cast<intptr_t>(first); name < host_count; name += reader_count) {
        const int address = resolve(name);
        assert(address >= 1000);
    }
    return nullptr;
}

void* renumber(void* /*unused*/) {
    for (int name = 0; name < 4; ++name) {
        pthread_rwlock_wrlock(&table_lock);
        hosts[name].address += 5000;
        pthread_rwlock_unlock(&table_lock);
    }
    return nullptr;
}

}  // namespace

int main(int argc, char** /*argv*/) {
    is_fixed = argc > 1;
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    pthread_rwlock_init(&table_lock, &attributes);
    for (int name = 0; name < host_count; ++name) hosts[name] = {1000 + name, -1};
    hosts[alias] = {0, 2};
    pthread_t readers[reader_count], writer;
    for (intptr_t i = 0; i < reader_count; ++i) {
        pthread_create(&readers[i], nullptr, serve, reinterpret_cast<void*>(i));
    }
    pthread_create(&writer, nullptr, renumber, nullptr);
    for (const pthread_t reader : readers) pthread_join(reader, nullptr);
    pthread_join(writer, nullptr);
}
