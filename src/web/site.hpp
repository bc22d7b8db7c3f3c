#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "drive/subsystem.hpp"
#include "host/link.hpp"
#include "web/drive_description.hpp"
#include "web/http_server.hpp"

namespace furrow::web {

/// Serves the page, its JSON and /metrics (docs/web.md), from its making until it is destroyed.
/// It reads the drive as a host does, and only to answer a request.
class Site : Pinned {
 public:
  static constexpr std::uint16_t default_port = 8420;

  /// The subsystem outlives the site. Throws Error.
  Site(drive::Subsystem& subsystem, DriveDescription description, const Endpoint& endpoint);

  const SocketAddress& address() const { return server_.address(); }

 private:
  Reply answer(std::string_view path);
  Reply ask_drive(std::string_view path);

  drive::Subsystem* subsystem_;
  DriveDescription description_;
  std::unique_ptr<host::Link> link_;  ///< Null until a request needs it
  HttpServer server_;                 ///< Last, since its thread uses the rest
};

}  // namespace furrow::web
