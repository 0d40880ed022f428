// A queue on a WifiLink, run slot by slot: as a daemon decides, or with no daemon under Minstrel.
#pragma once

#include <map>
#include <optional>
#include <random>
#include <string>

#include "pmd_client.h"
#include "tally.h"
#include "wifi_link.h"

struct NoDecision {
    std::string message;
};

class Radio {
public:
    struct Settings {
        uint32_t buffer_packets;
        bool hears;  // It knows the gain only from acknowledgements. Otherwise it is told.
        double reading_noise_db;
        bool sleeps_when_empty;  // Under Minstrel.
        double wake_spread_us;   // It waits up to so long, at random, before it wakes.
        bool reports_awake;
        uint64_t seed;
    };

    // With no client, Minstrel runs the link.
    Radio(const Settings &settings, Air &air, uint32_t sender, pmd_client *client, Tally &tally);

    // The caller runs the simulator between these two.
    void BeginSlot();
    void EndSlot(uint32_t arrivals);
    // After the last slot.
    void ReadMeter();

private:
    void Obey();
    void SendNext();
    void Acknowledged(uint64_t packet_id, double gain_db);

    Settings settings_;
    WifiLink link_;
    pmd_client *client_;
    Tally &tally_;
    std::map<uint64_t, uint64_t> queue_;  // By packet, its slot of arrival.
    uint64_t admitted_ = 0, next_id_ = 0, sending_id_ = 0;
    int64_t awake_us_ = PMD_NOT_GIVEN;
    std::optional<uint64_t> read_slot_;
    uint32_t allowed_ = UINT32_MAX;
    bool sleeps_after_;
    std::mt19937_64 random_, wake_random_;
    std::normal_distribution<double> noise_;
    ns3::Time slot_end_, awake_before_;
    pmd_observation seen_ = {};
};
