// A 16550 serial port.
#pragma once

#include <cstdint>
#include <optional>

namespace arch {

class Uart {
public:
    // Leaves it absent if nothing answers at `port`.
    void init(uint16_t port, uint32_t baud);

    bool present() const { return port_ != 0; }
    uint8_t irq() const;

    // Waits for room. A port that stops taking bytes on a real machine becomes absent.
    void put(char byte);
    // Whether two put()s would not wait, or one where there is no FIFO.
    bool has_room();
    void drain();

    std::optional<char> get();
    void interrupt_on_input(bool enabled);

private:
    bool shows(uint8_t status);

    uint16_t port_ = 0;
    unsigned fifo_size_ = 1;
    unsigned room_ = 0;
    int polls_in_vain_ = 0;
    bool patient_ = false;
};

}  // namespace arch
