#include "radio.h"

#include <ns3/simulator.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <numeric>

using ns3::Simulator;

namespace {

constexpr int kTries = 20, kTryMs = 500;
// What is reported until the first acknowledgement, at any distance.
constexpr double kExpectedGainDb = -90;
constexpr uint64_t kNeverHeardSlots = 1000000;

}  // namespace

Radio::Radio(const Settings &settings, pmd_client *client)
    : settings_(settings),
      link_(settings.wifi),
      client_(client),
      sleeps_after_(settings.sleeps_when_empty),
      random_(~settings.seed) {  // The traffic has the seed itself.
    link_.on_acknowledged = [this](uint64_t id, double gain_db) { Acknowledged(id, gain_db); };
    link_.on_free = [this] { SendNext(); };
    seen_.gain_db = kExpectedGainDb;
}

void Radio::RunSlot(uint32_t arrivals) {
    slot_end_ = Simulator::Now() + ns3::MilliSeconds(kSlotMs);
    next_id_ = 0;
    if (client_) Obey();
    seen_.sent = seen_.delivered = 0;
    SendNext();
    Simulator::Stop(ns3::MilliSeconds(kSlotMs));
    Simulator::Run();
    uint32_t admitted = std::min<uint32_t>(arrivals, settings_.buffer_packets - queue_.size());
    for (uint32_t count = 0; count < admitted; count++) queue_[admitted_++] = seen_.slot;
    seen_.arrived = arrivals;
    seen_.dropped = arrivals - admitted;
    dropped_ += seen_.dropped;
    seen_.slot++;
}

// Simulated time stands still until the decision is in.
void Radio::Obey() {
    pmd_details details = {};
    if (settings_.hears)
        details.gain_age_slots = read_slot_ ? seen_.slot - *read_slot_ : kNeverHeardSlots + seen_.slot;
    else
        seen_.gain_db = link_.GainDb();
    seen_.gain_db = std::clamp(seen_.gain_db, -200.0, 100.0);
    seen_.buffer = queue_.size();
    seen_.radio = link_.Asleep() ? "off" : "on";
    pmd_decision decision;
    pmd_result result = PMD_LATE;
    for (int tries = 0; result == PMD_LATE && tries < kTries; tries++)
        result = pmd_decide_with(client_, &seen_, &details, kTryMs, &decision);
    const std::string cure =
        "; run `pmd serve --profile 802.11a` or 802.11a-within-slot, with the same --buffer";
    if (result != PMD_OK) throw NoDecision{pmd_error(client_) + cure};
    if (decision.packets && !link_.SetMode(decision.mode, decision.tx_power_w))
        throw NoDecision{std::string("802.11a has no mode ") + decision.mode + cure};
    allowed_ = decision.packets;
    sleeps_after_ = std::string(decision.power_state) != "on";
}

// The MAC gets one frame at a time, and only one that will end within the slot.
void Radio::SendNext() {
    if (link_.Busy()) return;
    auto packet = queue_.lower_bound(client_ ? next_id_ : 0);
    bool sends = packet != queue_.end() && seen_.sent < allowed_ &&
                 (!client_ || Simulator::Now() + link_.LongestExchange() < slot_end_);
    link_.SetAsleep(sleeps_after_ && !sends);
    if (!sends) return;
    next_id_ = packet->first + 1;
    seen_.sent++;
    link_.Send(packet->first);
}

void Radio::Acknowledged(uint64_t packet_id, double gain_db) {
    waits_.push_back(seen_.slot - queue_.at(packet_id));
    queue_.erase(packet_id);
    seen_.delivered++;
    seen_.gain_db = std::round(gain_db + settings_.reading_noise_db * noise_(random_));
    read_slot_ = seen_.slot;
}

void Radio::Print() {
    std::sort(waits_.begin(), waits_.end());
    size_t delivered = waits_.size();
    double mean_slots = std::accumulate(waits_.begin(), waits_.end(), 0.0) / std::max<size_t>(delivered, 1);
    double p99_slots = delivered ? waits_[(delivered * 99 + 99) / 100 - 1] : 0;
    double lost = link_.frames_sent - delivered;
    std::printf(
        "{\"slots\": %.0f, \"power_mw\": %.3f, \"delay_ms\": {\"mean\": %.3f, \"p99\": %.0f}, "
        "\"frame_loss\": %.5f, \"arrived\": %.0f, \"delivered\": %zu, \"dropped\": %.0f, "
        "\"queued\": %zu}\n",
        double(seen_.slot), 1e3 * link_.EnergyJ() / Simulator::Now().GetSeconds(),
        kSlotMs * mean_slots, kSlotMs * p99_slots, lost / std::max<uint64_t>(link_.frames_sent, 1),
        double(admitted_ + dropped_), delivered, double(dropped_), queue_.size());
}
