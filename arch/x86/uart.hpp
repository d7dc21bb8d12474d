// A 16550 serial port.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <weft/duration.hpp>

namespace arch {

class Uart {
public:
    // Leaves it absent if nothing answers at `port`.
    void init(uint16_t port, uint32_t baud);

    bool present() const { return port_ != 0; }
    uint16_t port() const { return port_; }
    uint32_t baud() const { return baud_; }
    uint8_t irq() const;

    // How many put()s it takes now. A port that stops taking any on a real machine becomes absent.
    size_t room();
    void put(char byte);
    // How long the most that room() ever gives is on the wire.
    weft::Duration fifo_time() const;
    // Waits until the last bit has left.
    void drain();

    std::optional<char> get();
    void interrupt_on_input(bool enabled);

private:
    bool shows(uint8_t status);

    uint16_t port_ = 0;
    uint32_t baud_ = 115200;
    unsigned fifo_size_ = 1;
    uint64_t stalled_since_ = 0;  // By the TSC, since there may be no clock yet.
};

}  // namespace arch
