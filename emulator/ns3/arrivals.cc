#include "arrivals.h"

#include <algorithm>
#include <charconv>
#include <fstream>
#include <random>
#include <sstream>

namespace {

std::vector<std::string> Cells(const std::string &line) {
    std::vector<std::string> cells;
    std::istringstream row(line.substr(0, line.find('\r')));
    for (std::string cell; std::getline(row, cell, ',');) cells.push_back(cell);
    return cells;
}

}  // namespace

std::vector<uint32_t> PoissonArrivals(double rate_packets, uint64_t slots, uint64_t seed) {
    std::vector<uint32_t> arrivals(slots);
    if (rate_packets == 0) return arrivals;
    std::mt19937_64 random(seed);
    std::poisson_distribution<uint32_t> law(rate_packets);
    for (uint32_t &count : arrivals) count = law(random);
    return arrivals;
}

std::vector<uint32_t> ReadArrivals(const std::string &path, uint64_t most_slots) {
    const std::string cure = "; make the file with `pmd trace convert --profile 802.11a`";
    std::ifstream file(path);
    std::string line;
    if (!std::getline(file, line)) throw InputError{"cannot read " + path + "; check the path"};
    const std::vector<std::string> header = Cells(line);
    size_t column = std::find(header.begin(), header.end(), "packets") - header.begin();
    if (column == header.size()) throw InputError{path + " has no column 'packets'" + cure};
    std::vector<uint32_t> arrivals;
    while (arrivals.size() < most_slots && std::getline(file, line)) {
        const std::vector<std::string> cells = Cells(line);
        if (cells.empty()) continue;
        const std::string cell = column < cells.size() ? cells[column] : "";
        auto [end, fault] = std::from_chars(&cell[0], &cell[cell.size()], arrivals.emplace_back());
        if (fault != std::errc() || end != &cell[cell.size()])
            throw InputError{path + ": row " + std::to_string(arrivals.size()) +
                             " has no whole number of packets" + cure};
    }
    if (arrivals.empty()) throw InputError{path + " has no rows" + cure};
    return arrivals;
}
