#include "tally.h"

#include <algorithm>
#include <cstdio>
#include <numeric>

void Tally::Print(uint64_t slots) {
    std::sort(waits_slots.begin(), waits_slots.end());
    size_t delivered = waits_slots.size();
    double mean_slots =
        std::accumulate(waits_slots.begin(), waits_slots.end(), 0.0) / std::max<size_t>(delivered, 1);
    double p99_slots = delivered ? waits_slots[(delivered * 99 + 99) / 100 - 1] : 0;
    double lost = frames_sent - delivered;
    std::printf(
        "{\"slots\": %.0f, \"power_mw\": %.3f, \"delay_ms\": {\"mean\": %.3f, \"p99\": %.0f}, "
        "\"frame_loss\": %.5f, \"arrived\": %.0f, \"delivered\": %zu, \"dropped\": %.0f, "
        "\"queued\": %.0f, \"awake_share\": %.5f}\n",
        double(slots), power_mw / senders, kSlotMs * mean_slots, kSlotMs * p99_slots,
        lost / std::max<uint64_t>(frames_sent, 1), double(arrived), delivered, double(dropped),
        double(arrived - dropped - delivered), awake_share / senders);
}
