#pragma once

/// Marks what libfurrow exports. Nothing else is.
#define FURROW_API __attribute__((visibility("default")))
