#pragma once

#include <memory>
#include <string>
#include <vector>

#include "base/endpoint.hpp"
#include "host/link.hpp"
#include "nvme/logs.hpp"

namespace furrow::host {

/// Connects to a subsystem of any NVMe/TCP target. It asks for no keep-alive timer, so the link
/// may lie idle for any time. Throws Error.
std::unique_ptr<Link> connect_tcp(const Endpoint& endpoint, const std::string& nqn,
                                  const LinkOptions& options = {});

/// The log of the discovery controller at `endpoint`. Throws Error.
std::vector<nvme::DiscoveryLogEntry> discover(const Endpoint& endpoint,
                                              const LinkOptions& options = {});

}  // namespace furrow::host
