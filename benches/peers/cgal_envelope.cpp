// CGAL's lower envelope of segments, by divide and conquer.
//
//     cgal_envelope SEGMENTS OUTPUT
//
// The output is the segment of each stretch, from left to right.

#include <CGAL/Arr_curve_data_traits_2.h>
#include <CGAL/Arr_segment_traits_2.h>
#include <CGAL/Envelope_diagram_1.h>
#include <CGAL/Exact_predicates_exact_constructions_kernel.h>
#include <CGAL/envelope_2.h>

#include <algorithm>
#include <cstdlib>

#include "common.hpp"

using Exact = CGAL::Exact_predicates_exact_constructions_kernel;
using Plain = CGAL::Arr_segment_traits_2<Exact>;
using Traits = CGAL::Arr_curve_data_traits_2<Plain, std::int64_t>;

int main(int, char** arguments) {
    const auto segments = read_segments(arguments[1]);
    std::vector<Traits::X_monotone_curve_2> curves;
    curves.reserve(segments.size());
    for (std::int64_t id = 0; const auto& [a, b] : segments) {
        const Exact::Point_2 from(a.x(), a.y()), to(b.x(), b.y());
        if (a.x() != b.x()) curves.emplace_back(Plain::X_monotone_curve_2(from, to), id);
        ++id;
    }

    CGAL::Envelope_diagram_1<Traits> diagram;
    CGAL::lower_envelope_x_monotone_2(curves.begin(), curves.end(), diagram);
    std::vector<std::array<std::int64_t, 1>> rows;
    for (auto edge = diagram.leftmost(); edge != diagram.rightmost(); edge = edge->right()->right()) {
        if (edge->is_empty()) continue;
        std::int64_t id = segments.size();
        for (auto curve = edge->curves_begin(); curve != edge->curves_end(); ++curve)
            id = std::min(id, curve->data());
        if (rows.empty() || rows.back()[0] != id) rows.push_back({id});
    }
    write_npy(arguments[2], rows);
    std::_Exit(0);  // Taking the structure apart is not part of the job.
}
