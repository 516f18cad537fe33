// CGAL's convex hull of an even number of points in space, with exact predicates.
//
//     cgal_hull POINTS OUTPUT
//
// It writes the nine coordinates of each triangle, since CGAL does not keep the ids.

#include <CGAL/convex_hull_3.h>

#include "common.hpp"

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    const auto pairs = read_npy(argv[1]).points;
    static_assert(sizeof(Kernel::Point_3) == 3 * sizeof(double));
    const auto* points = reinterpret_cast<const Kernel::Point_3*>(pairs.data());
    std::vector<Kernel::Point_3> corners;
    std::vector<std::array<std::size_t, 3>> faces;
    CGAL::convex_hull_3(points, points + pairs.size() * 2 / 3, corners, faces);
    std::vector<std::array<double, 9>> triangles(faces.size());
    for (std::size_t face = 0; face < faces.size(); ++face)
        for (int place = 0; place < 9; ++place)
            triangles[face][place] = corners[faces[face][place / 3]][place % 3];
    write_npy(argv[2], triangles);
}
