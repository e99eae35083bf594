// Plays a vertex animation texture of KVF Tracker in Godot 3 and 4.
// Give the mesh a ShaderMaterial with this shader, and that the folder's textures. The numbers
// below are those of this export.
shader_type spatial;

uniform sampler2D lookup$hints;
uniform sampler2D pos$hints;
uniform sampler2D pos2$hints;
uniform sampler2D rot$hints;
uniform sampler2D col$hints;
uniform bool has_color = $has_colour;
uniform vec3 bound_min = vec3($low);
uniform vec3 bound_max = vec3($high);
uniform float frame_count = $frames;
uniform float fps = $fps;
uniform bool autoplay = true;
uniform float frame = 0.0;  // from 0; with autoplay, the one to start on
uniform float roughness = 0.3;

varying vec3 tint;

void vertex() {
	float shown = mod(floor(frame + (autoplay ? TIME * fps : 0.0)), frame_count);
	vec4 texel = textureLod(lookup, UV + vec2(0.0, shown / frame_count), 0.0);
	vec2 address = texel.rb + texel.ga / 255.0;
	vec3 share = textureLod(pos, address, 0.0).xyz + 0.01 * textureLod(pos2, address, 0.0).xyz;
	// The last two triangles only mark the bounds.
	VERTEX = UV.y < 0.9 ? bound_min + share * (bound_max - bound_min) : vec3(0.0);
	vec4 q = normalize(2.0 * textureLod(rot, address, 0.0) - vec4(1.0));
	vec3 up = vec3(0.0, 1.0, 0.0);
	NORMAL = up + 2.0 * cross(q.xyz, cross(q.xyz, up) + q.w * up);
	tint = has_color ? textureLod(col, address, 0.0).rgb : vec3(0.8);
}

void fragment() {
	ALBEDO = tint;
	ROUGHNESS = roughness;
}
