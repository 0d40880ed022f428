// One metered 802.11a sender in ns-3, and its frames to the receiver.
#pragma once

#include <ns3/device-energy-model.h>
#include <ns3/event-id.h>
#include <ns3/nstime.h>
#include <ns3/wifi-net-device.h>

#include <cstdint>
#include <functional>
#include <string>

#include "air.h"

constexpr uint32_t kPacketBytes = 625;

class WifiLink {
public:
    WifiLink(Air &air, uint32_t sender);

    double GainDb() const;
    double EnergyJ() const;
    // Since the run began.
    ns3::Time TimeAwake() const;
    bool Asleep() const { return asleep_; }
    bool Busy() const { return busy_; }
    void SetAsleep(bool asleep);
    // False if ns-3 has no such mode.
    bool SetMode(const std::string &mode, double tx_power_w);
    // The longest that one frame can take on a clear channel in the mode set,
    // with back-off and acknowledgement.
    ns3::Time LongestExchange() const { return longest_exchange_; }
    void Send(uint64_t packet_id);

    // With the gain at which the acknowledgement was heard.
    std::function<void(uint64_t packet_id, double gain_db)> on_acknowledged;
    // A frame was acknowledged or given up, and just after that the MAC can take the next.
    std::function<void()> on_ended, on_free;
    uint64_t frames_sent = 0;

private:
    void Finish();

    Air &air_;
    ns3::Ptr<ns3::WifiNetDevice> sender_;
    ns3::Ptr<ns3::DeviceEnergyModel> meter_;
    ns3::Time longest_exchange_, awake_, woke_at_;
    ns3::EventId falling_asleep_;
    uint64_t packet_id_ = 0;
    double heard_dbm_ = 0;
    bool asleep_ = false, busy_ = false;
};
