// CGAL's sweep of lines into an arrangement. It builds a doubly connected edge list, where cgmgeo
// writes each line's order, or each edge with its vertices and cells, to a file.
//
//     cgal_arrangement LINES OUTPUT
//
// The output is the number of vertices, edges and cells.

#include <CGAL/Arr_linear_traits_2.h>
#include <CGAL/Arrangement_2.h>
#include <CGAL/Exact_predicates_exact_constructions_kernel.h>

#include <cstdlib>

#include "common.hpp"

using Exact = CGAL::Exact_predicates_exact_constructions_kernel;
using Traits = CGAL::Arr_linear_traits_2<Exact>;

int main(int, char** arguments) {
    std::ifstream file(arguments[1], std::ios::binary);
    file.ignore(1 << 16, '\n');
    std::vector<Traits::X_monotone_curve_2> lines;
    for (double row[3]; file.read(reinterpret_cast<char*>(row), sizeof row);)
        lines.emplace_back(Exact::Line_2(row[0], row[1], -row[2]));

    CGAL::Arrangement_2<Traits> arrangement;
    CGAL::insert(arrangement, lines.begin(), lines.end());
    write_npy<std::int64_t, 1>(arguments[2], {{std::int64_t(arrangement.number_of_vertices())},
                                              {std::int64_t(arrangement.number_of_edges())},
                                              {std::int64_t(arrangement.number_of_faces())}});
    std::_Exit(0);  // Taking the structure apart is not part of the job.
}
