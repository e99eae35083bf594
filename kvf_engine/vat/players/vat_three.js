// Plays a vertex animation texture of KVF Tracker in three.js.
//
//   const liquid = await loadVat("assets/pour/pour");  // the path before "_data.json"
//   scene.add(liquid.mesh);
//   liquid.setTime(seconds);  // on each frame; it loops
//
// A second argument gives your own material. With sticky coordinates, its maps take their x and y.
import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

const DECLARATIONS = `
uniform highp sampler2D vat_lookup, vat_pos, vat_pos2, vat_rot, vat_col, vat_col2;
uniform vec3 vatLow, vatHigh, vatCoordinateLow, vatCoordinateHigh;
uniform float vatOffset;

vec2 vatAddress() {
  vec4 texel = texture2D(vat_lookup, uv + vec2(0.0, vatOffset));
  return texel.rb + texel.ga / 255.0;
}

vec3 vatFine(highp sampler2D coarse, highp sampler2D fine) {
  return texture2D(coarse, vatAddress()).xyz + 0.01 * texture2D(fine, vatAddress()).xyz;
}

vec3 vatNormal() {
  vec4 q = normalize(2.0 * texture2D(vat_rot, vatAddress()) - 1.0);
  vec3 up = vec3(0.0, 1.0, 0.0);
  return up + 2.0 * cross(q.xyz, cross(q.xyz, up) + q.w * up);
}
`;

// The last two triangles only mark the bounds.
const POSITION = `vec3 transformed =
  uv.y < 0.9 ? mix(vatLow, vatHigh, vatFine(vat_pos, vat_pos2)) : vec3(0.0);`;

const STICKY_UV = `{
  vec2 sticky = mix(vatCoordinateLow, vatCoordinateHigh, vatFine(vat_col, vat_col2)).xy;
  vec2 uv = sticky;
  #include <uv_vertex>
}`;

async function fetched(url) {
  const response = await fetch(url);
  if (!response.ok) throw new Error(`Cannot load ${url}: ${response.status}`);
  return response;
}

// The texels are numbers, so nothing may filter, convert or premultiply them.
async function loadData(url) {
  const options = { premultiplyAlpha: "none", colorSpaceConversion: "none" };
  const image = await createImageBitmap(await (await fetched(url)).blob(), options);
  return Object.assign(new THREE.Texture(image), {
    minFilter: THREE.NearestFilter,
    magFilter: THREE.NearestFilter,
    generateMipmaps: false,
    flipY: false,
    needsUpdate: true,
  });
}

export async function loadVat(path, material = null) {
  const [data] = await (await fetched(`${path}_data.json`)).json();
  const carried = data["Color Texture"];
  const corner = name => ({
    value: new THREE.Vector3(...["X", "Y", "Z"].map(axis => data[`${name} ${axis}`])),
  });
  const uniforms = {
    vatOffset: { value: 0 },
    vatLow: corner("Bound Min"),
    vatHigh: corner("Bound Max"),
    vatCoordinateLow: corner("Coordinate Min"),
    vatCoordinateHigh: corner("Coordinate Max"),
  };
  const extras = { Color: ["col"], Coordinates: ["col", "col2"] }[carried] ?? [];
  const [gltf] = await Promise.all([
    new GLTFLoader().loadAsync(`${path}_mesh.glb`),
    ...["lookup", "pos", "pos2", "rot", ...extras].map(async name => {
      uniforms[`vat_${name}`] = { value: await loadData(`${path}_${name}.png`) };
    }),
  ]);

  function animated(target) {
    target.onBeforeCompile = shader => {
      Object.assign(shader.uniforms, uniforms);
      const chunks = {
        common: `#include <common>\n${DECLARATIONS}`,
        beginnormal_vertex: "vec3 objectNormal = vatNormal();",
        begin_vertex: POSITION,
      };
      if (carried === "Color") chunks.color_vertex = "vColor = texture2D(vat_col, vatAddress());";
      if (carried === "Coordinates") chunks.uv_vertex = STICKY_UV;
      shader.vertexShader = shader.vertexShader.replace(
        /#include <(\w+)>/g,
        (line, name) => chunks[name] ?? line,
      );
    };
    target.customProgramCacheKey = () => `vat ${carried}`;
    return target;
  }

  const [mesh] = gltf.scene.children;
  mesh.material = animated(material ?? mesh.material);
  mesh.customDepthMaterial = animated(new THREE.MeshDepthMaterial());
  mesh.customDistanceMaterial = animated(new THREE.MeshDistanceMaterial());
  if (carried === "Color") {
    // three.js declares vColor with its alpha only for a mesh that has such an attribute.
    const blank = new Uint8Array(4 * mesh.geometry.attributes.position.count);
    mesh.geometry.setAttribute("color", new THREE.BufferAttribute(blank, 4, true));
    mesh.material.vertexColors = true;
  }
  const frames = data["Frame Count"], fps = data["Houdini FPS"];
  const setFrame = frame => {
    uniforms.vatOffset.value = THREE.MathUtils.euclideanModulo(Math.floor(frame), frames) / frames;
  };
  return { mesh, frames, fps, setFrame, setTime: seconds => setFrame(seconds * fps + 1e-3) };
}
