// A pool signals only when it goes from empty to not empty, so two returns in a row wake one of
// two waiters, and the other sleeps beside a free connection.
#include <threads.h>

#include <cassert>

namespace {

constexpr int connection_count = 2, client_count = 4;

struct Connection {
    int queries;
};

Connection connections[connection_count];
Connection* idle[connection_count];
int idle_count;
mtx_t mutex;
cnd_t has_idle;
bool is_fixed;

Connection* borrow() {
    mtx_lock(&mutex);
    while (idle_count == 0) cnd_wait(&has_idle, &mutex);
    Connection* connection = idle[--idle_count];
    mtx_unlock(&mutex);
    return connection;
}

void give_back(Connection* connection) {
    mtx_lock(&mutex);
    idle[idle_count++] = connection;
    if (is_fixed || idle_count == 1) cnd_signal(&has_idle);
    mtx_unlock(&mutex);
}

int client(void* /*unused*/) {
    Connection* connection = borrow();
    ++connection->queries;
    give_back(connection);
    return 0;
}

}  // namespace

int main(int argc, char** /*argv*/) {
    is_fixed = argc > 1;
    mtx_init(&mutex, mtx_plain);
    cnd_init(&has_idle);
    for (Connection& connection : connections) idle[idle_count++] = &connection;
    thrd_t clients[client_count];
    for (thrd_t& thread : clients) thrd_create(&thread, client, nullptr);
    for (const thrd_t thread : clients) thrd_join(thread, nullptr);
    assert(connections[0].queries + connections[1].queries == client_count);
}
