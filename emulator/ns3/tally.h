// What a run measured, over all its senders.
#pragma once

#include <cstdint>
#include <vector>

constexpr int kSlotMs = 10;

struct Tally {
    uint64_t senders = 0, arrived = 0, dropped = 0, frames_sent = 0;
    double power_mw = 0, awake_share = 0;  // Sums over the senders.
    std::vector<uint64_t> waits_slots;     // Of each delivered packet.

    // One JSON object. The power and the time awake are the mean sender's.
    void Print(uint64_t slots);
};
