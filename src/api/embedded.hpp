#pragma once

#include <memory>
#include <string_view>

#include "drive/subsystem.hpp"
#include "furrow/types.hpp"

namespace furrow::api {

/// Writes a line to standard error, which is all that the library ever prints.
void warn(std::string_view message);

/// Reads the files. Throws Error.
std::shared_ptr<const auth::Credentials> credentials_of(const Authentication& authentication);

std::shared_ptr<Clock> clock_for(const image::DriveImages& images, ClockKind kind);

/// A drive in this process. It goes on as the image was left. Throws Error.
std::shared_ptr<drive::Subsystem> embed(image::DriveImages images, const Options& options);

}  // namespace furrow::api
