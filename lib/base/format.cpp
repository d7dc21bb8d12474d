#include "lib/base/format.hpp"

namespace base {
namespace {

struct Style {
    size_t width = 0;
    char padding = ' ';
    bool left = false;
    bool hex = false;
};

Style parse_style(std::string_view text) {
    Style style;
    for (const char c : text) {
        if (c == '<') style.left = true;
        if (c == 'x') style.hex = true;
        if (c == '0' && style.width == 0) style.padding = '0';
        if (c >= '0' && c <= '9') style.width = style.width * 10 + static_cast<size_t>(c - '0');
    }
    return style;
}

class Writer {
public:
    explicit Writer(std::span<char> buffer) : buffer_(buffer) {}

    std::string_view text() const { return {buffer_.data(), used_}; }

    void put(char c, size_t count = 1) {
        for (; count > 0 && used_ < buffer_.size(); --count) buffer_[used_++] = c;
    }

    void put(const FormatArgument& argument, Style style) {
        using Kind = FormatArgument::Kind;
        const char character = static_cast<char>(argument.bits);
        if (argument.kind == Kind::text) {
            put_field("", {argument.text, argument.bits}, style);
        } else if (argument.kind == Kind::character) {
            put_field("", {&character, 1}, style);
        } else if (argument.kind == Kind::pointer) {
            style.hex = true;
            put_number("0x", argument.bits, style);
        } else if (argument.kind == Kind::signed_number &&
                   static_cast<int64_t>(argument.bits) < 0) {
            put_number("-", 0 - argument.bits, style);
        } else {
            put_number("", argument.bits, style);
        }
    }

private:
    void put_number(std::string_view prefix, uint64_t number, Style style) {
        const unsigned radix = style.hex ? 16 : 10;
        char digits[20];
        char* const end = digits + sizeof digits;
        char* begin = end;
        do {
            *--begin = "0123456789abcdef"[number % radix];
            number /= radix;
        } while (number != 0);
        put_field(prefix, {begin, static_cast<size_t>(end - begin)}, style);
    }

    void put_field(std::string_view prefix, std::string_view body, Style style) {
        const size_t length = prefix.size() + body.size();
        const size_t spare = style.width > length ? style.width - length : 0;
        if (!style.left && style.padding == ' ') put(' ', spare);
        for (const char c : prefix) put(c);
        if (!style.left && style.padding == '0') put('0', spare);
        for (const char c : body) put(c);
        if (style.left) put(' ', spare);
    }

    std::span<char> buffer_;
    size_t used_ = 0;
};

}  // namespace

std::string_view format_list(std::span<char> buffer, std::string_view pattern,
                             FormatArguments arguments) {
    Writer writer(buffer);
    const FormatArgument* argument = arguments.begin();
    for (size_t at = 0; at < pattern.size(); ++at) {
        const bool opens = pattern[at] == '{' && argument != arguments.end();
        const size_t close = opens ? pattern.find('}', at) : std::string_view::npos;
        if (close == std::string_view::npos) {
            writer.put(pattern[at]);
        } else {
            writer.put(*argument++, parse_style({&pattern[at + 1], close - at - 1}));
            at = close;
        }
    }
    return writer.text();
}

}  // namespace base
