#pragma once

// The JSON under /api, whose fields docs/web.md promises. Each reads the drive, and throws Error.

#include <string>

#include "host/client.hpp"
#include "web/drive_description.hpp"

namespace furrow::web {

std::string drive_json(host::Link& link, const DriveDescription& description);
std::string statistics_json(host::Client& client);
std::string refusals_json(host::Client& client);
std::string zones_json(host::Client& client);
std::string zone_json(host::Client& client, nvme::ZoneIndex index);

}  // namespace furrow::web
