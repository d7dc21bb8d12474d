#include "kernel/search/portfolio.hpp"

#include "kernel/search/ambush.hpp"
#include "kernel/search/uniform_walk.hpp"

namespace kernel::search {
namespace {

enum class Method : uint8_t {
    ambush,
    uniform_walk,
    rotation,
    site_order,
    partial_order,
    change_points
};
using enum Method;

// Their number is a prime, so that no other habit of the seeds falls in step with it.
constexpr Method rota[] = {change_points, ambush,     rotation,     ambush,   uniform_walk,
                           ambush,        site_order, ambush,       rotation, ambush,
                           uniform_walk,  ambush,     partial_order};

// How many seeds below this one have had its method.
uint64_t round_of(uint64_t seed) {
    const Method* at = rota + seed % std::size(rota);
    return seed / std::size(rota) * std::count(rota, std::end(rota), *at) +
           std::count(rota, at, *at);
}

template <class Chosen, class... Arguments>
Search& make(base::Arena& arena, Arguments&&... arguments) {
    return *new (arena.take<Chosen>(1).data()) Chosen(arguments...);
}

}  // namespace

Search& search_for(uint64_t seed, const Forecast& forecast, base::Arena& arena) {
    const bool has_points = !forecast.points().empty();
    switch (rota[seed % std::size(rota)]) {
        case ambush:
            if (has_points) return make<Ambush>(arena, seed, round_of(seed), forecast);
            [[fallthrough]];
        case site_order: return make<SiteOrder>(arena, seed);
        case uniform_walk:
            if (has_points) return make<UniformWalk>(arena, seed, forecast, arena);
            break;
        case partial_order: break;
        case rotation: return make<Rotation>(arena, seed);
        case change_points: return make<ChangePoints>(arena, seed, forecast.expected_steps());
    }
    return make<PartialOrder>(arena, seed);
}

}  // namespace kernel::search
