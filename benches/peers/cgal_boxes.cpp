// The pairs of segments that meet, sorted: CGAL's box intersection, then its exact test.
//
//     cgal_boxes SEGMENTS OUTPUT

#include <CGAL/box_intersection_d.h>

#include <boost/sort/spreadsort/integer_sort.hpp>

#include "common.hpp"

using Box = CGAL::Box_intersection_d::Box_with_handle_d<double, 2, const Segment*>;

// Below this many boxes CGAL scans.
constexpr std::ptrdiff_t cutoff = 3000;

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    const auto segments = read_segments(argv[1]);
    std::vector<Box> boxes;
    boxes.reserve(segments.size());
    for (const Segment& s : segments) boxes.emplace_back(s.a.bbox() + s.b.bbox(), &s);

    std::vector<std::uint64_t> pairs;
    const auto test = [&](const Box& one, const Box& other) {
        const Segment *s = one.handle(), *t = other.handle();
        if (s > t) std::swap(s, t);
        if (CGAL::do_intersect(Kernel::Segment_2(s->a, s->b), Kernel::Segment_2(t->a, t->b)))
            pairs.push_back((s - segments.data()) << 32 | (t - segments.data()));
    };
    CGAL::box_self_intersection_d(boxes.begin(), boxes.end(), test, cutoff);
    boost::sort::spreadsort::integer_sort(pairs.begin(), pairs.end());

    std::vector<std::array<std::uint64_t, 2>> rows;
    rows.reserve(pairs.size());
    for (const auto pair : pairs) rows.push_back({pair >> 32, pair & 0xffffffff});
    write_npy(argv[2], rows);
}
