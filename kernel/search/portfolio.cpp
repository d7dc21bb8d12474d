#include "kernel/search/portfolio.hpp"

#include <algorithm>

#include "kernel/search/uniform_walk.hpp"

namespace kernel::search {
namespace {

enum class Method : uint8_t { sites, places, threads, partial_order, uniform_walk, change_points };

// Their number is a prime, so that no other habit of the seeds falls in step with it.
constexpr Method rota[] = {Method::change_points, Method::sites,         Method::uniform_walk,
                           Method::threads,       Method::partial_order, Method::places,
                           Method::uniform_walk};

template <class Chosen, class... Arguments>
Search& make(base::Arena& arena, Arguments&&... arguments) {
    return *new (arena.take<Chosen>(1).data()) Chosen(arguments...);
}

bool is_contested(const Script& script) {
    return std::any_of(script.lines.begin(), script.lines.end(),
                       [](const Script::Line& line) { return line.is_contested; });
}

}  // namespace

Search& search_for(uint64_t seed, std::span<const Script> scripts, uintptr_t stable_below,
                   base::Arena& arena) {
    using Grain = SiteOrder::Grain;
    base::Random dice(seed);
    const Script* script = scripts.empty() ? nullptr : &scripts[dice.below(scripts.size())];
    if (script != nullptr && !is_contested(*script)) script = nullptr;
    const uint64_t own = dice.next();
    switch (rota[seed % std::size(rota)]) {
        case Method::sites: return make<SiteOrder>(arena, own, Grain::site);
        case Method::places: return make<SiteOrder>(arena, own, Grain::address);
        case Method::threads: return make<SiteOrder>(arena, own, Grain::thread);
        case Method::partial_order: break;
        case Method::uniform_walk:
            if (script == nullptr) break;
            return make<UniformWalk>(arena, own, *script, stable_below, arena);
        case Method::change_points:
            return make<ChangePoints>(arena, own, script != nullptr ? script->lines.size() : 64);
    }
    return make<PartialOrder>(arena, own);
}

}  // namespace kernel::search
