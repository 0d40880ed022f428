#include "radio.h"

#include <ns3/simulator.h>

#include <algorithm>
#include <cmath>

using ns3::Simulator;

namespace {

constexpr int kTries = 20, kTryMs = 500;
// What is reported until the first acknowledgement, at any distance.
constexpr double kExpectedGainDb = -90;
constexpr uint64_t kNeverHeardSlots = 1000000;
constexpr uint64_t kWakeStream = uint64_t{1} << 63;

}  // namespace

Radio::Radio(const Settings &settings, Air &air, uint32_t sender, pmd_client *client, Tally &tally)
    : settings_(settings),
      link_(air, sender),
      client_(client),
      tally_(tally),
      sleeps_after_(settings.sleeps_when_empty),
      random_(~settings.seed),  // The traffic has the seed itself.
      wake_random_(settings.seed ^ kWakeStream) {
    link_.on_acknowledged = [this](uint64_t id, double gain_db) { Acknowledged(id, gain_db); };
    link_.on_free = [this] {
        next_id_ = sending_id_ + 1;
        SendNext();
    };
    // A frame may wait for the medium past its slot. It counts in the one where it ends.
    link_.on_ended = [this] { seen_.sent++; };
    seen_.gain_db = kExpectedGainDb;
}

void Radio::BeginSlot() {
    slot_end_ = Simulator::Now() + ns3::MilliSeconds(kSlotMs);
    awake_before_ = link_.TimeAwake();
    next_id_ = 0;
    if (client_) Obey();
    seen_.sent = seen_.delivered = 0;
    if (!link_.Asleep() || settings_.wake_spread_us == 0) return SendNext();
    double wait_us = std::uniform_real_distribution<double>(0, settings_.wake_spread_us)(wake_random_);
    Simulator::Schedule(ns3::Seconds(1e-6 * wait_us), &Radio::SendNext, this);
}

void Radio::EndSlot(uint32_t arrivals) {
    uint32_t admitted = std::min<uint32_t>(arrivals, settings_.buffer_packets - queue_.size());
    for (uint32_t count = 0; count < admitted; count++) queue_[admitted_++] = seen_.slot;
    tally_.arrived += seen_.arrived = arrivals;
    tally_.dropped += seen_.dropped = arrivals - admitted;
    if (settings_.reports_awake) awake_us_ = (link_.TimeAwake() - awake_before_).GetMicroSeconds();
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
    const pmd_air air{awake_us_, 0};
    for (int tries = 0; result == PMD_LATE && tries < kTries; tries++)
        result = pmd_decide_air(client_, &seen_, &details, &air, kTryMs, &decision);
    const std::string cure =
        "; run `pmd serve --profile 802.11a` or 802.11a-within-slot, with the same --buffer";
    if (result != PMD_OK) throw NoDecision{pmd_error(client_) + cure};
    if (decision.packets && !link_.SetMode(decision.mode, decision.tx_power_w))
        throw NoDecision{std::string("802.11a has no mode ") + decision.mode + cure};
    allowed_ = decision.packets;
    sleeps_after_ = std::string(decision.power_state) != "on";
}

// The MAC gets one frame at a time, and only one that a clear channel would end within the slot.
void Radio::SendNext() {
    if (link_.Busy()) return;
    auto packet = queue_.lower_bound(client_ ? next_id_ : 0);
    bool sends = packet != queue_.end() && seen_.sent < allowed_ &&
                 (!client_ || Simulator::Now() + link_.LongestExchange() < slot_end_);
    link_.SetAsleep(sleeps_after_ && !sends);
    if (!sends) return;
    sending_id_ = packet->first;
    link_.Send(sending_id_);
}

void Radio::Acknowledged(uint64_t packet_id, double gain_db) {
    tally_.waits_slots.push_back(seen_.slot - queue_.at(packet_id));
    queue_.erase(packet_id);
    seen_.delivered++;
    seen_.gain_db = std::round(gain_db + settings_.reading_noise_db * noise_(random_));
    read_slot_ = seen_.slot;
}

void Radio::ReadMeter() {
    double run_s = Simulator::Now().GetSeconds();
    tally_.senders++;
    tally_.power_mw += 1e3 * link_.EnergyJ() / run_s;
    tally_.awake_share += link_.TimeAwake().GetSeconds() / run_s;
    tally_.frames_sent += link_.frames_sent;
}
