// Downloads over ns-3's LTE, in cells that share one channel.
//
// The program reads a network and its downloads from the standard input. Lengths are in metres, and times in seconds:
//
//     cell X Y
//     ue X Y
//     download TIME UE BYTES
//
// Each UE is served by the nearest cell. A download is a burst of UDP packets, which wait in that cell's buffer for
// their turn on the air. No transport protocol holds them back, and none sends a lost packet again.
//
// The program prints a line for each download, in the order of the input, and then one for the radio's blocks of data:
//
//     download TIME_OF_LAST_PACKET BYTES_RECEIVED
//     blocks HEARD FAILED
//
// Any attribute of ns-3 can be changed on the command line, as in --ns3::LteSpectrumPhy::CtrlErrorModelEnabled=false.

#include <ns3/core-module.h>
#include <ns3/flow-id-tag.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-static-routing-helper.h>
#include <ns3/lte-helper.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/mobility-helper.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/udp-socket-factory.h>

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

using namespace ns3;

namespace
{

// These are ns-3's defaults for a channel of 5 MHz. They are needed to turn an SNR into a path loss.
constexpr double TRANSMIT_POWER_DBM = 30;
constexpr double THERMAL_NOISE_DBM_PER_HZ = -174;
constexpr double NOISE_FIGURE_DB = 9;
constexpr double OCCUPIED_BANDWIDTH_HZ = 25 * 180e3;

constexpr uint16_t PORT = 5000;
constexpr uint32_t PACKET_BYTES = 1400;

// The server sends just slower than the core network's wires, so that packets queue nowhere but in their cell.
constexpr int PACKET_GAP_US = 2;

// Once every download has begun, a silence of this length means that the rest of the packets were lost.
constexpr double LAST_SILENCE_S = 0.3;

struct Options
{
    double radius = 170;
    double edgeSnrDb = 3;
    double pathLoss = 3.67;
    double countFrom = 0;
    double stopAt = 3600;
};

struct Download
{
    double start = 0;
    uint32_t ue = 0;
    uint32_t bytes = 0;
    double lastArrival = 0;
    uint32_t receivedBytes = 0;
};

// What the program was asked for, and what it has measured so far.
struct Experiment
{
    Options options;
    std::vector<Vector> cells;
    std::vector<Vector> ues;
    std::vector<Download> downloads;
    uint64_t heardBlocks = 0;
    uint64_t failedBlocks = 0;
};

Options
ParseOptions(int argc, char** argv)
{
    // A cell's buffer holds 10 kB by default, and would drop most of a burst.
    Config::SetDefault("ns3::LteRlcUm::MaxTxBufferSize", UintegerValue(1'000'000'000));

    Options options;
    CommandLine commandLine;
    commandLine.AddValue("radius", "the distance of a cell's edge, in metres", options.radius);
    commandLine.AddValue("snr", "the SNR at a cell's edge, in dB", options.edgeSnrDb);
    commandLine.AddValue("path-loss", "the exponent of the path loss", options.pathLoss);
    commandLine.AddValue("count-from", "the time before which no packet is counted", options.countFrom);
    commandLine.AddValue("stop-at", "the time at which even unfinished downloads stop", options.stopAt);
    commandLine.Parse(argc, argv);
    return options;
}

Vector
ReadPosition(std::istream& input)
{
    Vector position;
    input >> position.x >> position.y;
    return position;
}

void
ReadInput(std::istream& input, Experiment& experiment)
{
    std::string kind;
    while (input >> kind)
    {
        if (kind == "cell")
        {
            experiment.cells.push_back(ReadPosition(input));
        }
        else if (kind == "ue")
        {
            experiment.ues.push_back(ReadPosition(input));
        }
        else
        {
            NS_ABORT_MSG_IF(kind != "download", "a line of the input begins with " << kind);
            Download download;
            input >> download.start >> download.ue >> download.bytes;
            NS_ABORT_MSG_IF(download.ue >= experiment.ues.size(), "there is no UE " << download.ue);
            experiment.downloads.push_back(download);
        }
        NS_ABORT_MSG_IF(input.fail(), "a line of the input lacks a number");
    }
}

// Gives the radio cellcache's path loss, by working back from the SNR at a cell's edge to the loss at one metre.
void
SetPathLoss(Ptr<LteHelper> lte, const Options& options)
{
    double noiseDbm = THERMAL_NOISE_DBM_PER_HZ + 10 * std::log10(OCCUPIED_BANDWIDTH_HZ) + NOISE_FIGURE_DB;
    double lossAtEdgeDb = TRANSMIT_POWER_DBM - noiseDbm - options.edgeSnrDb;
    double lossAtOneMetreDb = lossAtEdgeDb - 10 * options.pathLoss * std::log10(options.radius);
    lte->SetAttribute("PathlossModel", StringValue("ns3::LogDistancePropagationLossModel"));
    lte->SetPathlossModelAttribute("Exponent", DoubleValue(options.pathLoss));
    lte->SetPathlossModelAttribute("ReferenceLoss", DoubleValue(lossAtOneMetreDb));
}

NodeContainer
CreateNodesAt(const std::vector<Vector>& positions)
{
    auto allocator = CreateObject<ListPositionAllocator>();
    for (const Vector& position : positions)
    {
        allocator->Add(position);
    }

    NodeContainer nodes(positions.size());
    MobilityHelper mobility;
    mobility.SetPositionAllocator(allocator);
    mobility.Install(nodes);
    return nodes;
}

// Wires a server to the core network's gateway, and returns the socket from which it sends.
Ptr<Socket>
CreateServer(Ptr<PointToPointEpcHelper> core)
{
    auto server = CreateObject<Node>();
    InternetStackHelper().Install(server);

    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("10Gbps"));
    NetDeviceContainer wireEnds = wire.Install(server, core->GetPgwNode());
    Ipv4InterfaceContainer addresses = Ipv4AddressHelper("192.168.0.0", "255.255.255.0").Assign(wireEnds);

    auto [serverIp, wireInterface] = addresses.Get(0);
    Ipv4Address gateway = addresses.GetAddress(1);
    Ipv4StaticRoutingHelper().GetStaticRouting(serverIp)->SetDefaultRoute(gateway, wireInterface);
    return Socket::CreateSocket(server, UdpSocketFactory::GetTypeId());
}

// Sends a download's next packet, and schedules the one after it. The tag takes no room on the air.
void
SendPackets(Ptr<Socket> server, Ipv4Address ue, uint32_t downloadNumber, uint32_t bytesLeft)
{
    uint32_t bytes = std::min(bytesLeft, PACKET_BYTES);
    auto packet = Create<Packet>(bytes);
    packet->AddByteTag(FlowIdTag(downloadNumber));
    server->SendTo(packet, 0, InetSocketAddress(ue, PORT));
    if (bytes < bytesLeft)
    {
        Simulator::Schedule(MicroSeconds(PACKET_GAP_US), &SendPackets, server, ue, downloadNumber, bytesLeft - bytes);
    }
}

void
ReceivePacket(Experiment* experiment, Ptr<Socket> socket)
{
    Ptr<Packet> packet = socket->Recv();
    FlowIdTag tag;
    bool isTagged = packet->FindFirstMatchingByteTag(tag);
    NS_ABORT_MSG_UNLESS(isTagged, "a packet belongs to no download");

    Download& download = experiment->downloads.at(tag.GetFlowId());
    download.lastArrival = Simulator::Now().GetSeconds();
    if (download.lastArrival >= experiment->options.countFrom)
    {
        download.receivedBytes += packet->GetSize();
    }
}

void
CountBlock(Experiment* experiment, PhyReceptionStatParameters block)
{
    experiment->heardBlocks += 1;
    if (!block.m_correctness)
    {
        experiment->failedBlocks += 1;
    }
}

// Has a UE report each packet that reaches it, and each block that its radio tries to decode.
void
Listen(Ptr<NetDevice> ue, Experiment& experiment)
{
    auto socket = Socket::CreateSocket(ue->GetNode(), UdpSocketFactory::GetTypeId());
    socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), PORT));
    socket->SetRecvCallback(MakeBoundCallback(&ReceivePacket, &experiment));

    Ptr<LteSpectrumPhy> radio = DynamicCast<LteUeNetDevice>(ue)->GetPhy()->GetDlSpectrumPhy();
    radio->TraceConnectWithoutContext("DlPhyReception", MakeBoundCallback(&CountBlock, &experiment));
}

// Stops the simulation after the last download. Cells send control signals for ever, so it would not end by itself.
void
StopWhenSilent(const Experiment* experiment)
{
    double lastEvent = 0;
    for (const Download& download : experiment->downloads)
    {
        lastEvent = std::max({lastEvent, download.start, download.lastArrival});
    }

    if (Simulator::Now().GetSeconds() > lastEvent + LAST_SILENCE_S)
    {
        Simulator::Stop();
        return;
    }
    Simulator::Schedule(MilliSeconds(50), &StopWhenSilent, experiment);
}

void
Simulate(Experiment& experiment)
{
    auto core = CreateObject<PointToPointEpcHelper>();
    auto lte = CreateObject<LteHelper>();
    lte->SetEpcHelper(core);
    SetPathLoss(lte, experiment.options);
    Ptr<Socket> server = CreateServer(core);

    NodeContainer cellNodes = CreateNodesAt(experiment.cells);
    NodeContainer ueNodes = CreateNodesAt(experiment.ues);
    NetDeviceContainer cells = lte->InstallEnbDevice(cellNodes);
    NetDeviceContainer ues = lte->InstallUeDevice(ueNodes);
    InternetStackHelper().Install(ueNodes);
    Ipv4InterfaceContainer ueAddresses = core->AssignUeIpv4Address(ues);
    lte->AttachToClosestEnb(ues, cells);

    for (uint32_t ue = 0; ue < ues.GetN(); ue++)
    {
        Listen(ues.Get(ue), experiment);
    }
    for (uint32_t number = 0; number < experiment.downloads.size(); number++)
    {
        const Download& download = experiment.downloads[number];
        Ipv4Address address = ueAddresses.GetAddress(download.ue);
        Simulator::Schedule(Seconds(download.start), &SendPackets, server, address, number, download.bytes);
    }

    Simulator::ScheduleNow(&StopWhenSilent, &experiment);
    Simulator::Stop(Seconds(experiment.options.stopAt));
    Simulator::Run();
    Simulator::Destroy();
}

void
PrintResults(const Experiment& experiment)
{
    std::cout << std::fixed << std::setprecision(6);
    for (const Download& download : experiment.downloads)
    {
        std::cout << "download " << download.lastArrival << " " << download.receivedBytes << "\n";
    }
    std::cout << "blocks " << experiment.heardBlocks << " " << experiment.failedBlocks << "\n";
}

} // namespace

int
main(int argc, char** argv)
{
    Experiment experiment;
    experiment.options = ParseOptions(argc, argv);
    ReadInput(std::cin, experiment);
    Simulate(experiment);
    PrintResults(experiment);
}
