#include "boot/multiboot.hpp"

namespace boot {
namespace {

enum class Tag : uint32_t {
    end = 0,
    command_line = 1,
    module = 3,
    memory_map = 6,
    framebuffer = 8,
    old_acpi = 14,
    new_acpi = 15,
};
constexpr size_t tag_header_size = 8;

arch::Framebuffer parse_framebuffer(base::Bytes tag) {
    constexpr uint8_t direct_colour = 1, ega_text = 2;
    const auto type = tag.get<uint8_t>(29);
    const arch::Framebuffer framebuffer{.address = tag.get<uint64_t>(8),
                                        .pitch = tag.get<uint32_t>(16),
                                        .width = tag.get<uint32_t>(20),
                                        .height = tag.get<uint32_t>(24),
                                        .bits_per_pixel = tag.get<uint8_t>(28),
                                        .text_mode = type == ega_text};
    const uint64_t pixel_size = type == ega_text ? 2 : (framebuffer.bits_per_pixel + 7U) / 8;
    const bool sound = (type == direct_colour || type == ega_text) &&
                       framebuffer.width * pixel_size <= framebuffer.pitch &&
                       framebuffer.size() <= base::gib;
    return sound ? framebuffer : arch::Framebuffer{};
}

}  // namespace

BootInformation parse_boot_information(base::Bytes bytes) {
    BootInformation information;
    for (base::Bytes rest = bytes.part(8); rest.get<Tag>(0) != Tag::end;) {
        const auto size = rest.get<uint32_t>(4);
        if (size < tag_header_size || size > rest.size()) break;
        const base::Bytes tag = rest.part(0, size);
        const base::Bytes body = tag.part(tag_header_size);
        const Tag type = tag.get<Tag>(0);
        if (type == Tag::command_line) information.command_line = body.text_until_zero();
        if (type == Tag::module && body.get<uint32_t>(0) <= body.get<uint32_t>(4)) {
            information.module = {{body.get<uint32_t>(0)}, {body.get<uint32_t>(4)}};
        }
        if (type == Tag::memory_map) information.memory_map = tag;
        if (type == Tag::framebuffer) information.framebuffer = parse_framebuffer(tag);
        if (type == Tag::new_acpi ||
            (type == Tag::old_acpi && information.acpi_root_pointer.empty())) {
            information.acpi_root_pointer = body;
        }
        rest = rest.part(base::align_up(size, 8));
    }
    return information;
}

}  // namespace boot
