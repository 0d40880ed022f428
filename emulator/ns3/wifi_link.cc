#include "wifi_link.h"

#include <ns3/basic-energy-source-helper.h>
#include <ns3/double.h>
#include <ns3/simulator.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-mpdu.h>
#include <ns3/wifi-phy.h>
#include <ns3/wifi-radio-energy-model-helper.h>

#include <cmath>

using namespace ns3;

namespace {

// DIFS, 15 slots of back-off, SIFS and the slowest acknowledgement.
constexpr int kAroundFrameUs = 34 + 15 * 9 + 16 + 50;

Ptr<DeviceEnergyModel> Meter(Ptr<NetDevice> device) {
    BasicEnergySourceHelper battery;
    // A source that runs out does so silently, and a far larger one overflows ns-3's clock.
    battery.Set("BasicEnergySourceInitialEnergyJ", DoubleValue(1e6));
    WifiRadioEnergyModelHelper radio;
    radio.SetTxCurrentModel("ns3::LinearWifiTxCurrentModel", "IdleCurrent", DoubleValue(0.273));
    return radio.Install(device, battery.Install(device->GetNode()).Get(0)).Get(0);
}

}  // namespace

WifiLink::WifiLink(Air &air, uint32_t sender)
    : air_(air), sender_(air.Sender(sender)), meter_(Meter(sender_)) {
    sender_->GetPhy()->TraceConnectWithoutContext(
        "MonitorSnifferRx",
        Callback<void, Ptr<const Packet>, uint16_t, WifiTxVector, MpduInfo, SignalNoiseDbm, uint16_t>(
            [this](Ptr<const Packet>, uint16_t, WifiTxVector, MpduInfo, SignalNoiseDbm level, uint16_t) {
                heard_dbm_ = level.signal;
            }));
    sender_->GetPhy()->TraceConnectWithoutContext(
        "PhyTxBegin", Callback<void, Ptr<const Packet>, double>(
                          [this](Ptr<const Packet>, double) { frames_sent++; }));
    sender_->GetMac()->TraceConnectWithoutContext(
        "AckedMpdu", Callback<void, Ptr<const WifiMpdu>>([this](Ptr<const WifiMpdu>) {
            // The receiver always answers at full power.
            on_acknowledged(packet_id_, heard_dbm_ - kMaxPowerDbm);
            Finish();
        }));
    sender_->GetMac()->TraceConnectWithoutContext(
        "DroppedMpdu", Callback<void, WifiMacDropReason, Ptr<const WifiMpdu>>(
                           [this](WifiMacDropReason, Ptr<const WifiMpdu>) { Finish(); }));
}

void WifiLink::Finish() {
    on_ended();
    // The MAC is still in the middle of this frame.
    Simulator::ScheduleNow([this] {
        busy_ = false;
        on_free();
    });
}

double WifiLink::GainDb() const { return air_.GainDb(sender_); }

double WifiLink::EnergyJ() const { return meter_->GetTotalEnergyConsumption(); }

Time WifiLink::TimeAwake() const { return asleep_ ? awake_ : awake_ + Simulator::Now() - woke_at_; }

void WifiLink::SetAsleep(bool asleep) {
    falling_asleep_.Cancel();
    if (asleep == asleep_) return;
    Ptr<WifiPhy> phy = sender_->GetPhy();
    if (asleep) {
        // ns-3 aborts if a radio sleeps during a preamble, so a frame that has begun is heard out.
        Time left = phy->IsStateRx() ? phy->GetDelayUntilIdle() : air_.PreambleLeft();
        if (left.IsStrictlyPositive()) {
            falling_asleep_ = Simulator::Schedule(left + NanoSeconds(1), &WifiLink::SetAsleep, this, true);
            return;
        }
        awake_ = TimeAwake();
        phy->SetSleepMode();
    } else {
        woke_at_ = Simulator::Now();
        phy->ResumeFromSleep();
    }
    asleep_ = asleep;
}

bool WifiLink::SetMode(const std::string &name, double tx_power_w) {
    Ptr<WifiPhy> phy = sender_->GetPhy();
    for (const WifiMode &mode : phy->GetModeList()) {
        if (mode.GetUniqueName() != name) continue;
        sender_->GetRemoteStationManager()->SetAttribute("DataMode", WifiModeValue(mode));
        double power_dbm = std::fmin(10 * std::log10(tx_power_w) + 30, kMaxPowerDbm);
        phy->SetTxPowerStart(power_dbm);
        phy->SetTxPowerEnd(power_dbm);
        WifiTxVector vector(mode, 0, WIFI_PREAMBLE_LONG, 800, 1, 1, 0, 20, false);
        longest_exchange_ =
            MicroSeconds(kAroundFrameUs) +
            WifiPhy::CalculateTxDuration(kPacketBytes + kHeaderBytes, vector, phy->GetPhyBand());
        return true;
    }
    return false;
}

void WifiLink::Send(uint64_t packet_id) {
    packet_id_ = packet_id;
    busy_ = true;
    sender_->Send(Create<Packet>(kPacketBytes), air_.Receiver()->GetAddress(), kExperimentalProtocol);
}
