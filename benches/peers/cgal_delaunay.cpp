// CGAL's Delaunay triangulation of points, with exact predicates and its own spatial sort.
//
//     cgal_delaunay POINTS OUTPUT

#include <CGAL/Delaunay_triangulation_2.h>
#include <CGAL/Triangulation_vertex_base_with_info_2.h>

#include "common.hpp"

using Vertex = CGAL::Triangulation_vertex_base_with_info_2<std::uint32_t, Kernel>;
using Mesh = CGAL::Delaunay_triangulation_2<Kernel, CGAL::Triangulation_data_structure_2<Vertex>>;

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    std::vector<std::pair<Point, std::uint32_t>> numbered;
    {
        const auto points = read_npy(argv[1]).points;
        numbered.reserve(points.size());
        for (const auto& point : points) numbered.emplace_back(point, numbered.size());
    }
    // Never destroyed: taking the mesh apart would only add to the time.
    const Mesh& mesh = *new Mesh(numbered.begin(), numbered.end());
    std::vector<std::array<std::int64_t, 3>> triangles;
    triangles.reserve(2 * numbered.size());
    for (const auto face : mesh.finite_face_handles())
        triangles.push_back(
            {face->vertex(0)->info(), face->vertex(1)->info(), face->vertex(2)->info()});
    write_npy(argv[2], triangles);
}
