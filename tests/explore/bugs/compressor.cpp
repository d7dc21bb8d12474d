// A parallel compressor that takes its queue down when the output is written, and not when the
// workers have ended.
#include <pthread.h>
#include <unistd.h>

#include <cstdio>
#include <deque>
#include <string>

namespace {

constexpr int block_count = 6, block_size = 4000;

struct Queue {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
    std::deque<int> blocks;
    bool is_complete = false;
};

Queue* volatile queue = nullptr;
std::string input[block_count], output[block_count];
pthread_mutex_t output_mutex = PTHREAD_MUTEX_INITIALIZER;

std::string run_lengths(const std::string& text) {
    std::string result;
    for (size_t at = 0, end = 0; at < text.size(); at = end) {
        while (end < text.size() && text[end] == text[at]) ++end;
        result += {static_cast<char>(end - at), text[at]};
    }
    return result;
}

void* compress(void* /*unused*/) {
    for (;;) {
        pthread_mutex_lock(&queue->mutex);
        while (queue->blocks.empty() && !queue->is_complete) {
            pthread_cond_wait(&queue->changed, &queue->mutex);
        }
        const int block = queue->blocks.empty() ? -1 : queue->blocks.front();
        if (block >= 0) queue->blocks.pop_front();
        pthread_mutex_unlock(&queue->mutex);
        if (block < 0) return nullptr;
        std::string packed = run_lengths(input[block]);
        pthread_mutex_lock(&output_mutex);
        output[block].swap(packed);
        pthread_mutex_unlock(&output_mutex);
    }
}

void* write_out(void* /*unused*/) {
    size_t total = 0;
    for (int block = 0; block < block_count;) {
        pthread_mutex_lock(&output_mutex);
        const size_t size = output[block].size();
        pthread_mutex_unlock(&output_mutex);
        total += size;
        size != 0 ? ++block : usleep(50'000);
    }
    printf("%zu bytes\n", total);
    return nullptr;
}

}  // namespace

int main(int argc, char** /*argv*/) {
    queue = new Queue;
    pthread_t workers[3], writer;
    for (pthread_t& worker : workers) pthread_create(&worker, nullptr, compress, nullptr);
    pthread_create(&writer, nullptr, write_out, nullptr);
    for (int block = 0; block < block_count; ++block) {
        for (int i = 0; i < block_size; ++i) input[block] += static_cast<char>('a' + i / 50 % 26);
        pthread_mutex_lock(&queue->mutex);
        queue->blocks.push_back(block);
        queue->is_complete = block == block_count - 1;
        pthread_cond_broadcast(&queue->changed);
        pthread_mutex_unlock(&queue->mutex);
    }
    pthread_join(writer, nullptr);
    for (int i = 0; argc > 1 && i < 3; ++i) pthread_join(workers[i], nullptr);
    delete queue;
    queue = nullptr;
}
