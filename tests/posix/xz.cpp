// liblzma's multi-threaded encoder, and back again.
#include <lzma.h>

#include <vector>

#include "expect.hpp"

int main() {
    std::vector<uint8_t> plain(1 << 20), packed(2 << 20), again(plain.size());
    for (size_t i = 0; i < plain.size(); ++i) plain[i] = static_cast<uint8_t>(i * i >> 13);
    lzma_mt options = {};
    options.threads = 4;
    options.block_size = 1 << 17;
    options.preset = 1;
    options.check = LZMA_CHECK_CRC64;
    lzma_stream stream = LZMA_STREAM_INIT;
    EXPECT(lzma_stream_encoder_mt(&stream, &options) == LZMA_OK);
    stream.next_in = plain.data();
    stream.avail_in = plain.size();
    stream.next_out = packed.data();
    stream.avail_out = packed.size();
    for (lzma_ret result = LZMA_OK; result != LZMA_STREAM_END;) {
        result = lzma_code(&stream, LZMA_FINISH);
        EXPECT(result == LZMA_OK || result == LZMA_STREAM_END);
    }
    uint64_t limit = UINT64_MAX;
    size_t read = 0, written = 0;
    EXPECT(lzma_stream_buffer_decode(&limit, 0, nullptr, packed.data(), &read, stream.total_out,
                                     again.data(), &written, again.size()) == LZMA_OK);
    EXPECT(again == plain);
    printf("%zu bytes, CRC %x\n", read, lzma_crc32(packed.data(), read, 0));
    lzma_end(&stream);
}
