// random() and randomblob() that give each trial of a statement the same draws. Otherwise
// a draw that hits a stored row would be made again, and one that misses would stand.
#include <string.h>

#include "scratch.h"

static int draw(pm_conn *c, unsigned char *to, size_t n) {
  size_t known = c->draws.len - c->drawn < n ? c->draws.len - c->drawn : n;
  if (known > 0) memcpy(to, c->draws.data + c->drawn, known);
  c->drawn += known;
  if (known == n) return 1;
  sqlite3_randomness(n - known, to + known);
  if (!c->watching) return 1;
  pm_put_raw(&c->draws, to + known, n - known);
  c->drawn = c->draws.len;
  return !c->draws.failed;
}

static void random_integer(sqlite3_context *ctx, int n, sqlite3_value **args) {
  sqlite3_int64 r;
  if (!draw(sqlite3_user_data(ctx), (unsigned char *)&r, sizeof r)) {
    sqlite3_result_error_nomem(ctx);
    return;
  }
  sqlite3_result_int64(ctx, r == INT64_MIN ? 0 : r); // as in SQLite, abs() cannot overflow on it
}

static void random_blob(sqlite3_context *ctx, int n, sqlite3_value **args) {
  pm_conn *c = sqlite3_user_data(ctx);
  sqlite3_int64 size = sqlite3_value_int64(args[0]);
  if (size < 1) size = 1;
  if (size > sqlite3_limit(c->db, SQLITE_LIMIT_LENGTH, -1)) {
    sqlite3_result_error_toobig(ctx);
    return;
  }
  unsigned char *blob = sqlite3_malloc64(size);
  if (blob && draw(c, blob, size)) {
    sqlite3_result_blob64(ctx, blob, size, sqlite3_free);
  } else {
    sqlite3_free(blob);
    sqlite3_result_error_nomem(ctx);
  }
}

int pm_replace_random(pm_conn *c) {
  int flags = SQLITE_UTF8 | SQLITE_INNOCUOUS;
  int rc = sqlite3_create_function(c->db, "random", 0, flags, c, random_integer, 0, 0);
  return rc != SQLITE_OK ? rc : sqlite3_create_function(c->db, "randomblob", 1, flags, c, random_blob, 0, 0);
}
