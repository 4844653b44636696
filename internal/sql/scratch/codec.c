// The row encoding of package value, between buffers and SQLite's values.
#include <string.h>

#include "scratch.h"

enum { TAG_NULL = 0, TAG_ZERO = 9, TAG_REAL = 10, TAG_TEXT = 11, TAG_BLOB = 12, TAG_SHORT_TEXT = 128 };
enum { LONGEST_HEAD = 11, KEPT_CAPACITY = 1 << 20 };

static int reserve(pm_buffer *b, size_t n) {
  if (b->cap - b->len >= n) return 1;
  size_t cap = b->cap * 2 + n + 256;
  unsigned char *data = realloc(b->data, cap);
  if (!data) {
    b->failed = 1;
    return 0;
  }
  b->data = data;
  b->cap = cap;
  return 1;
}

// Empties a buffer, and gives back what one huge row made it take.
void pm_trim(pm_buffer *b) {
  if (b->cap > KEPT_CAPACITY) {
    free(b->data);
    b->data = 0;
    b->cap = 0;
  }
  b->len = 0;
  b->failed = 0;
}

static void put_number(pm_buffer *b, int tag, uint64_t bits, int size) {
  if (!reserve(b, LONGEST_HEAD)) return;
  unsigned char *p = b->data + b->len;
  *p++ = tag;
  for (int i = 0; i < size; i++) p[i] = bits >> (8 * i);
  b->len += 1 + size;
}

static void put_bytes(pm_buffer *b, int tag, const void *data, size_t n) {
  if (!reserve(b, LONGEST_HEAD + n)) return;
  unsigned char *p = b->data + b->len;
  if (tag == TAG_TEXT && n < TAG_SHORT_TEXT) {
    *p++ = TAG_SHORT_TEXT + n;
  } else {
    *p++ = tag;
    size_t rest = n;
    for (; rest >= 0x80; rest >>= 7) *p++ = rest | 0x80;
    *p++ = rest;
  }
  if (n) memcpy(p, data, n);
  b->len = p + n - b->data;
}

void pm_put_int(pm_buffer *b, sqlite3_int64 n) {
  if (n == 0) {
    put_number(b, TAG_ZERO, 0, 0);
    return;
  }
  uint64_t magnitude = n < 0 ? ~n : n;
  int size = 1;
  for (magnitude >>= 7; magnitude; magnitude >>= 8) size++;
  put_number(b, size, n, size);
}

void pm_put_string(pm_buffer *b, const char *s) { put_bytes(b, TAG_TEXT, s, s ? strlen(s) : 0); }

void pm_put_value(pm_buffer *b, sqlite3_value *v) {
  int type = sqlite3_value_type(v);
  if (type == SQLITE_INTEGER) {
    pm_put_int(b, sqlite3_value_int64(v));
  } else if (type == SQLITE_FLOAT) {
    double f = sqlite3_value_double(v);
    uint64_t bits;
    memcpy(&bits, &f, sizeof bits);
    put_number(b, TAG_REAL, bits, 8);
  } else if (type == SQLITE_TEXT || type == SQLITE_BLOB) {
    const void *data = type == SQLITE_TEXT ? sqlite3_value_text(v) : sqlite3_value_blob(v);
    size_t n = sqlite3_value_bytes(v);
    if (n && !data) b->failed = 1;
    else put_bytes(b, type == SQLITE_TEXT ? TAG_TEXT : TAG_BLOB, data, n);
  } else {
    put_number(b, TAG_NULL, 0, 0);
  }
}

void pm_put_raw(pm_buffer *b, const void *data, size_t n) {
  if (!reserve(b, n)) return;
  memcpy(b->data + b->len, data, n);
  b->len += n;
}

size_t pm_open_row(pm_buffer *b) {
  if (reserve(b, sizeof(uint32_t))) b->len += sizeof(uint32_t);
  return b->len;
}

void pm_close_row(pm_buffer *b, size_t start) {
  if (b->len - start > UINT32_MAX) b->failed = 1;
  uint32_t n = b->len - start;
  if (!b->failed) memcpy(b->data + start - sizeof n, &n, sizeof n);
}

// Binds the value at *at to a parameter, or skips it if param is 0. Another
// user wrote the row, so every length is checked.
static int bind_next(sqlite3_stmt *s, int param, const unsigned char **at, const unsigned char *end, sqlite3_destructor keep) {
  const unsigned char *p = *at;
  if (p == end) return SQLITE_CORRUPT;
  int tag = *p++;
  uint64_t n = 0;
  if (tag >= TAG_SHORT_TEXT) {
    n = tag - TAG_SHORT_TEXT;
  } else if (tag == TAG_TEXT || tag == TAG_BLOB) {
    for (int shift = 0, more = 1; more; shift += 7) {
      if (p == end || shift > 35) return SQLITE_CORRUPT;
      n |= (uint64_t)(*p & 0x7f) << shift;
      more = *p++ & 0x80;
    }
  } else if (tag > TAG_BLOB) {
    return SQLITE_CORRUPT;
  } else if (tag != TAG_ZERO) {
    n = tag == TAG_REAL ? 8 : tag;
  }
  if (n > (uint64_t)(end - p)) return SQLITE_CORRUPT;
  *at = p + n;

  if (param == 0) return SQLITE_OK;
  if (tag == TAG_NULL) return sqlite3_bind_null(s, param);
  if (tag == TAG_BLOB) return sqlite3_bind_blob64(s, param, p, n, keep);
  if (tag >= TAG_TEXT) return sqlite3_bind_text64(s, param, (const char *)p, n, keep, SQLITE_UTF8);
  uint64_t bits = n && p[n - 1] & 0x80 ? UINT64_MAX : 0;
  while (n) bits = bits << 8 | p[--n];
  if (tag != TAG_REAL) return sqlite3_bind_int64(s, param, (sqlite3_int64)bits);
  double f;
  memcpy(&f, &bits, sizeof f);
  return sqlite3_bind_double(s, param, f);
}

// Binds a row's first count values to params, numbered on from first, or without params all its values
// in order. Unless copy is set, SQLite keeps pointers into the row.
int pm_bind_row(sqlite3_stmt *s, const unsigned char *row, size_t len, const int *params, int count, int first, int copy) {
  const unsigned char *end = row + len;
  sqlite3_destructor keep = (sqlite3_destructor)(intptr_t)(copy ? -1 : 0);
  int rc = SQLITE_OK;
  for (int i = 0; rc == SQLITE_OK && (params ? i < count : row < end); i++) {
    int param = params ? params[i] : i + 1;
    rc = bind_next(s, param ? first + param : 0, &row, end, keep);
  }
  return rc;
}
