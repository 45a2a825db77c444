// One TCP stream over a 100 Mbit link with 5 ms of delay, which loses 1% of its packets each way. CUBIC, SACK and Linux's timers.
// usage: ns3-bulk BYTES. Prints the bytes received and the simulated seconds that they took.
#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
using namespace ns3;

static uint64_t wanted, received;

static void Count(Ptr<const Packet> packet, const Address&) {
  if ((received += packet->GetSize()) >= wanted) Simulator::Stop();
}

int main(int, char** argv) {
  wanted = atoll(argv[1]);
  Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(TcpCubic::GetTypeId()));
  Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
  Config::SetDefault("ns3::TcpSocketBase::MinRto", TimeValue(MilliSeconds(200)));
  Config::SetDefault("ns3::TcpSocket::DelAckTimeout", TimeValue(MilliSeconds(40)));
  NodeContainer nodes(2);
  PointToPointHelper link;
  link.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
  link.SetChannelAttribute("Delay", StringValue("5ms"));
  NetDeviceContainer devices = link.Install(nodes);
  for (int end = 0; end < 2; end++) {
    auto loss = CreateObjectWithAttributes<RateErrorModel>("ErrorRate", DoubleValue(0.01), "ErrorUnit",
                                                           StringValue("ERROR_UNIT_PACKET"));
    devices.Get(end)->SetAttribute("ReceiveErrorModel", PointerValue(loss));
  }
  InternetStackHelper stack;
  stack.SetIpv6StackInstall(false);
  stack.Install(nodes);
  Ipv4AddressHelper addresses("198.18.0.0", "255.255.255.252");
  InetSocketAddress sinkAddress(addresses.Assign(devices).GetAddress(1), 9);
  BulkSendHelper source("ns3::TcpSocketFactory", sinkAddress);
  source.SetAttribute("MaxBytes", UintegerValue(wanted));
  source.SetAttribute("SendSize", UintegerValue(65536));
  source.Install(nodes.Get(0));
  auto sink = PacketSinkHelper("ns3::TcpSocketFactory", sinkAddress).Install(nodes.Get(1));
  sink.Get(0)->TraceConnectWithoutContext("Rx", MakeCallback(&Count));
  Simulator::Run();
  printf("%lu %f\n", received, Simulator::Now().GetSeconds());
  fflush(stdout);
  _Exit(0);
}
