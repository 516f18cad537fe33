// What the CGAL peers share: the kernel, and the least file handling for the benchmark's files.
#pragma once

#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>

#include <array>
#include <cstdint>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

using Kernel = CGAL::Exact_predicates_inexact_constructions_kernel;
using Point = Kernel::Point_2;
static_assert(sizeof(Point) == 2 * sizeof(double), "points are read straight from the file");

struct Segment {
    Point a, b;
};

// The rows of a version 1 .npy file of little-endian doubles, and their length in doubles.
struct Table {
    std::vector<Point> points;
    int columns;
};

inline Table read_npy(const char* path) {
    std::ifstream file;
    file.exceptions(std::ios::failbit | std::ios::badbit);
    file.open(path, std::ios::binary);
    unsigned char preamble[10];
    file.read(reinterpret_cast<char*>(preamble), sizeof preamble);
    std::string header(preamble[8] + 256 * preamble[9], ' ');
    file.read(header.data(), header.size());
    const int columns = std::stoi(header.substr(header.find(',', header.find('(')) + 1));
    const auto bytes = std::filesystem::file_size(path) - sizeof preamble - header.size();
    Table table{std::vector<Point>(bytes / sizeof(Point)), columns};
    file.read(reinterpret_cast<char*>(table.points.data()), bytes);
    return table;
}

// Four columns are loose segments; two are a ring.
inline std::vector<Segment> read_segments(const char* path) {
    const auto [points, columns] = read_npy(path);
    const std::size_t step = columns / 2;
    std::vector<Segment> segments;
    segments.reserve(points.size() / step);
    for (std::size_t i = 0; i < points.size(); i += step)
        segments.push_back({points[i], points[i + 1 < points.size() ? i + 1 : 0]});
    return segments;
}

template <class Number, std::size_t Columns>
void write_npy(const char* path, const std::vector<std::array<Number, Columns>>& rows) {
    static_assert(sizeof(Number) == 8);
    std::string header = std::string("{'descr': '") + (std::is_integral_v<Number> ? "<i8" : "<f8") +
                         "', 'fortran_order': False, 'shape': (" + std::to_string(rows.size()) +
                         "," + (Columns > 1 ? std::to_string(Columns) : "") + ")}";
    header.resize(117, ' ');
    std::ofstream file;
    file.exceptions(std::ios::failbit | std::ios::badbit);
    file.open(path, std::ios::binary);
    file.write("\x93NUMPY\x01\x00\x76\x00", 10) << header << '\n';
    file.write(reinterpret_cast<const char*>(rows.data()), rows.size() * sizeof rows[0]);
    file.close();
}
