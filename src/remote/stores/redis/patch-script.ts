/**
 * Applies a patch to each of KEYS[2..]. ARGV[n] has the steps for KEYS[n], each [kind, name, value] in JSON's
 * spelling. It edits the record's text, because cjson would round numbers and turn [] into {}.
 *
 * KEYS[1] is a receipt, which holds the outcomes for ARGV[1] milliseconds. A second delivery only reads it.
 */
export const PATCH_SCRIPT = String.raw`
local receipt = redis.call('GET', KEYS[1])
if receipt then return cjson.decode(receipt) end

local function endOfString(text, at)
  while true do
    at = string.find(text, '["\\]', at + 1)
    if not at or string.sub(text, at, at) == '"' then return at end
    at = at + 1
  end
end

local function decodeName(name)
  local ok, decoded = pcall(cjson.decode, name)
  return ok and decoded or name
end

-- Gives nothing unless the text is an object. A member's rest is its colon and value.
local function membersOf(text)
  local _, at = string.find(text, '^%s*{')
  local members, depth, name, restAt = {}, 1
  while at and depth > 0 do
    at = string.find(text, '["{}%[%],]', at + 1)
    if not at then return end
    local token = string.sub(text, at, at)
    if token == '"' then
      local start = at
      at = endOfString(text, at)
      if at and not name then name, restAt = string.sub(text, start, at), at + 1 end
    elseif token == '{' or token == '[' then depth = depth + 1
    elseif token ~= ',' then depth = depth - 1 end
    if name and (depth == 0 or (depth == 1 and token == ',')) then
      members[#members + 1] = { name = name, rest = string.sub(text, restAt, at - 1) }
      name = nil
    end
  end
  if at and not string.find(text, '%S', at + 1) then return members end
end

local function shortest(number)
  if number % 1 == 0 and math.abs(number) < 1e21 then return string.format('%.0f', number) end
  for digits = 15, 17 do
    local text = string.format('%.' .. digits .. 'g', number)
    if tonumber(text) == number then return text end
  end
end

local function patch(key, steps)
  local text = redis.pcall('GET', key)
  if not text then return 'missing' end
  local members = type(text) == 'string' and membersOf(text)
  if not members then return 'not an object' end
  local byName = {}
  for _, member in ipairs(members) do
    local name = decodeName(member.name)
    if byName[name] then byName[name].rest = nil end
    byName[name] = member
  end
  for _, step in ipairs(steps) do
    local kind, name, value = unpack(step)
    local member = byName[decodeName(name)]
    if not member then
      member = { name = name, rest = ':0' }
      members[#members + 1] = member
    end
    if kind == 'increment' then
      local before = tonumber(string.match(member.rest, '^%s*:%s*(%-?%d[%d.eE+-]*)%s*$') or '')
      if not before then return 'cannot increment ' .. name .. ', which holds no number' end
      local after = before + tonumber(value)
      if math.abs(after) == math.huge then return 'incrementing ' .. name .. ' would make it infinite' end
      value = shortest(after)
    end
    member.rest = kind ~= 'unset' and ':' .. value
  end
  local kept = {}
  for _, member in ipairs(members) do
    if member.rest then kept[#kept + 1] = member.name .. member.rest end
  end
  redis.call('SET', key, '{' .. table.concat(kept, ',') .. '}', 'KEEPTTL')
  return ''
end

local outcomes = {}
for index = 2, #KEYS do outcomes[index - 1] = patch(KEYS[index], cjson.decode(ARGV[index])) end
redis.call('SET', KEYS[1], cjson.encode(outcomes), 'PX', ARGV[1])
return outcomes
`
