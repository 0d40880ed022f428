// The packets offered in each slot: Poisson, or from pmd's per-slot CSV.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

// A fault that the user can mend.
struct InputError {
    std::string message;
};

std::vector<uint32_t> PoissonArrivals(double rate_packets, uint64_t slots, uint64_t seed);
std::vector<uint32_t> ReadArrivals(const std::string &path, uint64_t most_slots);
