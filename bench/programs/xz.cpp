// Text through liblzma's multi-threaded encoder, as in `xz -1 -T4 --block-size=64KiB`.
#include <lzma.h>

#include <vector>

#include "programs.hpp"

namespace {

using Bytes = std::vector<uint8_t>;

// Words from a vocabulary of 3,000, so that there is something to compress.
Bytes make_text(size_t size) {
    Bytes text;
    for (uint64_t dice = 1; text.size() < size; text.push_back(' ')) {
        dice = bench::digest(dice, 1);
        uint64_t word = bench::digest(1 + dice % 3000, 4);
        for (uint64_t letters = 2 + word % 8; letters > 0; --letters) {
            word /= 26;
            text.push_back('a' + word % 26);
        }
    }
    text.resize(size);
    return text;
}

Bytes compress(const Bytes& plain) {
    lzma_mt options = {};
    options.threads = 4;
    options.block_size = 64 << 10;
    options.preset = 1;
    options.check = LZMA_CHECK_CRC64;
    lzma_stream stream = LZMA_STREAM_INIT;
    bench::expect(lzma_stream_encoder_mt(&stream, &options) == LZMA_OK, "encoder");
    Bytes packed(plain.size());
    stream.next_in = plain.data();
    stream.avail_in = plain.size();
    stream.next_out = packed.data();
    stream.avail_out = packed.size();
    lzma_ret result = LZMA_OK;
    while (result == LZMA_OK) result = lzma_code(&stream, LZMA_FINISH);
    bench::expect(result == LZMA_STREAM_END, "encoding");
    packed.resize(stream.total_out);
    lzma_end(&stream);
    return packed;
}

}  // namespace

double bench::xz() {
    const Bytes plain = make_text(512 << 10);
    Bytes packed, again(plain.size());
    const double time = time_of([&] { packed = compress(plain); });
    uint64_t limit = UINT64_MAX;
    size_t read = 0, written = 0;
    const lzma_ret result =
        lzma_stream_buffer_decode(&limit, 0, nullptr, packed.data(), &read, packed.size(),
                                  again.data(), &written, again.size());
    expect(result == LZMA_OK && again == plain, "the same text again");
    return time;
}
