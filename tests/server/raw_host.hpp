#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "base/endpoint.hpp"
#include "base/unique_fd.hpp"
#include "drive/subsystem.hpp"
#include "nvme/fabrics.hpp"
#include "tcp/framer.hpp"

namespace furrow::test {

struct Pdu {
  tcp::Frame frame;
  Buffer bytes;
};

struct Reply {
  nvme::Completion completion;
  Buffer data;
};

/// `command` with an ID, and with a descriptor of `length` bytes in the capsule or outside it.
nvme::Command in_capsule(nvme::Command command, std::uint16_t id, std::size_t length);
nvme::Command by_transport(nvme::Command command, std::uint16_t id, std::size_t length);

nvme::ConnectData connect_data(std::uint16_t controller = nvme::ConnectData::any_controller,
                               std::string_view subsystem = drive::default_nqn);

/// The Property Set that enables a controller.
nvme::Command enable_command(bool discovery = false);

/// One connection of a host that sends whatever it is told to. It throws Error at a surprise.
class RawHost {
 public:
  explicit RawHost(const Endpoint& endpoint);

  void initialize(tcp::Digests digests = {}, std::uint8_t alignment = 0);
  /// Returns the controller's ID. An admin queue also enables the controller.
  std::uint16_t connect(const nvme::Connect& connect, const nvme::ConnectData& data);

  Buffer capsule(const nvme::Command& command, Bytes data = {}) const;
  /// H2CData with the command ID and tag of `request`.
  Buffer data_pdu(tcp::Transfer request, std::uint32_t offset, Bytes data, bool last) const;
  void send(Bytes bytes) const;
  /// Closes the sending half.
  void hang_up() const;

  /// Whether `patience` passes with no PDU, and with the connection still open.
  bool hears_nothing_for(std::chrono::milliseconds patience) const;
  /// Null once the server has closed the connection.
  std::optional<Pdu> try_receive();
  Pdu receive(tcp::PduType type);
  tcp::Transfer receive_r2t();
  /// The next completion, with the data before it.
  Reply reply();
  /// Sends `data` in the capsule, or expects `read_bytes`.
  Reply call(const nvme::Command& command, Bytes data = {}, std::size_t read_bytes = 0);

 private:
  UniqueFd socket_;
  tcp::Format format_;
};

}  // namespace furrow::test
