// A queue on a WifiLink, run slot by slot: as a daemon decides, or with no daemon under Minstrel.
#pragma once

#include <map>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "pmd_client.h"
#include "wifi_link.h"

constexpr int kSlotMs = 10;

struct NoDecision {
    std::string message;
};

class Radio {
public:
    struct Settings {
        WifiLink::Settings wifi;
        uint32_t buffer_packets;
        bool hears;  // It knows the gain only from acknowledgements. Otherwise it is told.
        double reading_noise_db;
        bool sleeps_when_empty;  // Under Minstrel.
        uint64_t seed;
    };

    // With no client, Minstrel runs the link.
    Radio(const Settings &settings, pmd_client *client);

    void RunSlot(uint32_t arrivals);
    // One JSON object.
    void Print();

private:
    void Obey();
    void SendNext();
    void Acknowledged(uint64_t packet_id, double gain_db);

    Settings settings_;
    WifiLink link_;
    pmd_client *client_;
    std::map<uint64_t, uint64_t> queue_;  // By packet, its slot of arrival.
    std::vector<uint64_t> waits_;
    uint64_t admitted_ = 0, dropped_ = 0, next_id_ = 0;
    std::optional<uint64_t> read_slot_;
    uint32_t allowed_ = UINT32_MAX;
    bool sleeps_after_;
    std::mt19937_64 random_;
    std::normal_distribution<double> noise_;
    ns3::Time slot_end_;
    pmd_observation seen_ = {};
};
