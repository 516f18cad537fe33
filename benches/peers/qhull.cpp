// Qhull's triangulated hull of an even number of points in space, in floating point.
//
//     qhull POINTS OUTPUT
//
// links: -lqhullstatic_r

#include "common.hpp"

extern "C" {
#include <libqhull_r/libqhull_r.h>
}

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    auto pairs = read_npy(argv[1]).points;
    qhT state, *qh = &state;
    char options[] = "qhull Qt";
    qh_zero(qh, stderr);
    auto* points = reinterpret_cast<double*>(pairs.data());
    if (qh_new_qhull(qh, 3, pairs.size() * 2 / 3, points, False, options, nullptr, stderr)) return 1;
    std::vector<std::array<std::int64_t, 3>> triangles;
    facetT* facet;
    FORALLfacets {
        auto& triangle = triangles.emplace_back();
        for (int corner = 0; corner < 3; ++corner)
            triangle[corner] = qh_pointid(qh, SETelemt_(facet->vertices, corner, vertexT)->point);
    }
    write_npy(argv[2], triangles);
}
